image: {repository: team/iasi-l2, tag: "1.10", pullSecrets: [pull]}
kafka:
  bootstrapServers: "kafka-1.bus.svc:9093, kafka-2.bus.svc:9094"
  inputTopic: spectra
  calibrationTopic: biases
  serveGroup: sounders
  partitions: 8
  tls:
    enabled: true
    ca: {secretName: cluster-ca}
    client: {secretName: client, passwordKey: passphrase}
  sasl: {secretName: login, usernameKey: user}
settings: {calibration: follow, workers: 2, shutdown_grace_s: 40.5, http_port: 9000, export_formats: [netcdf, bufr]}
bundle:
  volume: {persistentVolumeClaim: {claimName: models}}
  path: tuned/2026.bundle
serve:
  autoscaling: {enabled: true, maxReplicas: 8, lagThreshold: 1000000}
  disruptionBudget: {maxUnavailable: 25%}
ingest:
  enabled: true
  volume: {persistentVolumeClaim: {claimName: reception}}
  stateVolume: {persistentVolumeClaim: {claimName: ledger}}
  backgroundVolume: {persistentVolumeClaim: {claimName: forecasts}}
calibrate: {enabled: true}
export:
  enabled: true
  claim: {size: 1Ti, storageClassName: ""}
serviceMonitor: {enabled: true, labels: {release: monitoring}}
prometheusRule:
  enabled: true
  labels: {release: monitoring}
  alerts:
    IasiL2DataLate: {threshold: 1800, for: 5m, severity: critical}
    IasiL2NoData: {enabled: false}
dashboard: {enabled: true, annotations: {grafana_folder: Satellites}}
networkPolicy:
  enabled: true
  kafkaTo: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: bus}}}]
  kafkaPorts: [9095]
  extraEgress: [{ports: [{protocol: TCP, port: 8883}]}]
podLabels: {team: sounding}
nodeSelector: {kubernetes.io/arch: amd64}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{matchExpressions: [{key: spot, operator: DoesNotExist}]}]
priorityClassName: operational
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: eigenvectors, configMap: {name: eigenvectors}}]
extraVolumeMounts: [{name: eigenvectors, mountPath: /eigenvectors}]
