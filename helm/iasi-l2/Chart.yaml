apiVersion: v2
name: iasi-l2
description: Temperature, humidity and ozone profiles from IASI spectra, as a Kafka service
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
