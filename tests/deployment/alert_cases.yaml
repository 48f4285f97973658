# For `promtool test rules`.
rule_files: [../../helm/iasi-l2/files/alerts.yaml]
evaluation_interval: 5m

tests:
  - name: one member loses the broker, then the other, then both vanish
    interval: 5m
    input_series:
      - series: iasi_l2_broker_connected{job="iasi-l2", instance="a"}
        values: 1 0x9 stale
      - series: iasi_l2_broker_connected{job="iasi-l2", instance="b"}
        values: 1x6 0x3 stale
    alert_rule_test:
      - {alertname: IasiL2Down, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2Down
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Too few members of serve are running and connected to the broker.
              runbook: docs/monitoring.md#iasil2down
      - alertname: IasiL2Down
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Too few members of serve are running and connected to the broker.
              runbook: docs/monitoring.md#iasil2down

  - name: a gap of one orbit, and then one that lasts
    interval: 5m
    input_series:
      - series: iasi_l2_published_messages_total{job="iasi-l2"}
        values: 0+100x6 600x20 700+100x6 1300x40
    alert_rule_test:
      - {alertname: IasiL2NoData, eval_time: 135m, exp_alerts: []}
      - alertname: IasiL2NoData
        eval_time: 6h
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No result is being published.
              runbook: docs/monitoring.md#iasil2nodata

  - name: one satellite falls silent, and a restart forgets it
    interval: 5m
    input_series:
      - series: iasi_l2_newest_data_age_seconds{job="iasi-l2", satellite="metop-b"}
        values: 600x60
      - series: iasi_l2_newest_data_age_seconds{job="iasi-l2", satellite="metop-c"}
        values: 0+300x12 stale
    alert_rule_test:
      - {alertname: IasiL2SatelliteSilent, eval_time: 3h, exp_alerts: []}
      - alertname: IasiL2SatelliteSilent
        eval_time: 5h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-c}
            exp_annotations:
              summary: The newest data from metop-c were sensed 5h 0m 0s ago.
              runbook: docs/monitoring.md#iasil2satellitesilent

  - name: data that took under three hours come to take longer
    interval: 5m
    input_series:
      - series: iasi_l2_sensing_latency_seconds_bucket{job="iasi-l2", satellite="metop-b", le="10800.0"}
        values: 0+100x24 2400x24
      - series: iasi_l2_sensing_latency_seconds_bucket{job="iasi-l2", satellite="metop-b", le="21600.0"}
        values: 0+100x49
      - series: iasi_l2_sensing_latency_seconds_bucket{job="iasi-l2", satellite="metop-b", le="+Inf"}
        values: 0+100x49
    alert_rule_test:
      - {alertname: IasiL2DataLate, eval_time: 2h, exp_alerts: []}
      - alertname: IasiL2DataLate
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b}
            exp_annotations:
              summary: Results from metop-b are published long after sensing.
              runbook: docs/monitoring.md#iasil2datalate

  - name: overload begins after an hour
    interval: 5m
    input_series:
      - series: iasi_l2_published_messages_total{job="iasi-l2"}
        values: 1000+1000x30
      - series: iasi_l2_budget_misses_total{job="iasi-l2"}
        values: 1+1x12 113+100x17
      - series: iasi_l2_footprints_total{job="iasi-l2", outcome="onedvar"}
        values: 900+900x30
      - series: iasi_l2_footprints_total{job="iasi-l2", outcome="shed"}
        values: 1+1x12 313+300x17
    alert_rule_test:
      - {alertname: IasiL2BudgetMissed, eval_time: 1h, exp_alerts: []}
      - {alertname: IasiL2WorkShed, eval_time: 1h, exp_alerts: []}
      - alertname: IasiL2BudgetMissed
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 10% of the results are published after the latency budget.
              runbook: docs/monitoring.md#iasil2budgetmissed
      - alertname: IasiL2WorkShed
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 25% of the footprints that are due a 1DVar get none, for lack of time.
              runbook: docs/monitoring.md#iasil2workshed

  - name: a burst drains, and then a backlog grows
    interval: 5m
    input_series:
      - series: iasi_l2_consumer_lag_messages{job="iasi-l2", partition="0"}
        values: 0 3000-300x10 100+100x12
      - series: iasi_l2_consumer_lag_messages{job="iasi-l2", partition="1"}
        values: 5x24
    alert_rule_test:
      - {alertname: IasiL2LagGrowing, eval_time: 25m, exp_alerts: []}
      - {alertname: IasiL2LagGrowing, eval_time: 50m, exp_alerts: []}
      - alertname: IasiL2LagGrowing
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 1305 messages are waiting, and their number is growing.
              runbook: docs/monitoring.md#iasil2laggrowing

  - name: one dead letter
    interval: 5m
    input_series:
      - series: iasi_l2_dead_letters_total{job="iasi-l2", cause="malformed"}
        values: 0x6 1x20
      - series: iasi_l2_dead_letters_total{job="iasi-l2", cause="oversized"}
        values: 0x27
    alert_rule_test:
      - {alertname: IasiL2DeadLetters, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2DeadLetters
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, cause: malformed}
            exp_annotations:
              summary: Messages were set aside as malformed.
              runbook: docs/monitoring.md#iasil2deadletters
      - {alertname: IasiL2DeadLetters, eval_time: 2h, exp_alerts: []}

  - name: after a day, most 1DVars stop being accepted
    interval: 5m
    input_series:
      - series: iasi_l2_footprints_total{job="iasi-l2", outcome="onedvar"}
        values: 400+400x360 144500+100x59
      - series: iasi_l2_footprints_total{job="iasi-l2", outcome="pwlr"}
        values: 600+600x360 217500+900x59
    alert_rule_test:
      - {alertname: IasiL2YieldFalling, eval_time: 30h, exp_alerts: []}
      - alertname: IasiL2YieldFalling
        eval_time: 2000m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The share of accepted 1DVars has fallen to 25% of the day before.
              runbook: docs/monitoring.md#iasil2yieldfalling

  - name: spectra turn bad after an hour
    interval: 5m
    input_series:
      - series: iasi_l2_footprints_total{job="iasi-l2", outcome="pwlr"}
        values: 600+600x30
      - series: iasi_l2_footprints_total{job="iasi-l2", outcome="failed"}
        values: 5+5x12 265+200x17
    alert_rule_test:
      - {alertname: IasiL2FootprintsFailing, eval_time: 1h, exp_alerts: []}
      - alertname: IasiL2FootprintsFailing
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 25% of the footprints have no usable spectrum.
              runbook: docs/monitoring.md#iasil2footprintsfailing

  - name: a steady bias, and a step after two days
    interval: 5m
    input_series:
      - series: iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="0"}
        values: 0.5x576 0x120
      - series: iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="0"}
        values: 100+100x700
    alert_rule_test:
      - {alertname: IasiL2InstrumentDrift, eval_time: 48h, exp_alerts: []}
      - alertname: IasiL2InstrumentDrift
        eval_time: 56h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, band: "1"}
            exp_annotations:
              summary: Band 1 of metop-b has moved by 0.50 K from the week before.
              runbook: docs/monitoring.md#iasil2instrumentdrift

  - name: one detector departs, and an idle member with a stale mean changes nothing
    interval: 5m
    input_series:
      - series: iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="0"}
        values: 0.1x160
      - series: iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="0"}
        values: 100+100x160
      - series: iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="1"}
        values: 0.1x160
      - series: iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="1"}
        values: 100+100x160
      - series: iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="2"}
        values: 0.1x36 0.5x120
      - series: iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="2"}
        values: 100+100x160
      - series: iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="3"}
        values: 0.1x160
      - series: iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2", instance="a", satellite="metop-b", band="1", detector="3"}
        values: 100+100x160
      - series: iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2", instance="b", satellite="metop-b", band="1", detector="0"}
        values: 9x160
      - series: iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2", instance="b", satellite="metop-b", band="1", detector="0"}
        values: 7x160
    alert_rule_test:
      - {alertname: IasiL2DetectorDrift, eval_time: 3h, exp_alerts: []}
      - alertname: IasiL2DetectorDrift
        eval_time: 12h
        exp_alerts:
          - exp_labels: {severity: warning, job: iasi-l2, satellite: metop-b, band: "1", detector: "2"}
            exp_annotations:
              summary: Detector 2 of metop-b is 0.40 K from the others in band 1.
              runbook: docs/monitoring.md#iasil2detectordrift

  - name: IasiL2MessagesLost, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_lost_messages_total{job="iasi-l2", instance="a"}
        values: 0x30
      - series: iasi_l2_export_lost_messages_total{job="iasi-l2", instance="b"}
        values: _x10 7x20
    alert_rule_test:
      - {alertname: IasiL2MessagesLost, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2MessagesLost
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Retention deleted messages before they were read.
              runbook: docs/monitoring.md#iasil2messageslost

  - name: IasiL2RetentionNear, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_retention_used_ratio{job="iasi-l2", instance="a"}
        values: 0x30
      - series: iasi_l2_export_retention_used_ratio{job="iasi-l2", instance="b"}
        values: 0.1x6 0.75x24
    alert_rule_test:
      - {alertname: IasiL2RetentionNear, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2RetentionNear
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Messages that still wait have used 75% of their topic's retention.
              runbook: docs/monitoring.md#iasil2retentionnear

  - name: IasiL2WorkersLost, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_workers_replaced_total{job="iasi-l2", cause="worker_crashed"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: IasiL2WorkersLost, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2WorkersLost
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Worker processes died or overran, and were replaced.
              runbook: docs/monitoring.md#iasil2workerslost

  - name: IasiL2IngestDown, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_ingest_broker_connected{job="iasi-l2"}
        values: 1x6 stale
    alert_rule_test:
      - {alertname: IasiL2IngestDown, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2IngestDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No ingest is running and connected to the broker.
              runbook: docs/monitoring.md#iasil2ingestdown

  - name: IasiL2IngestStalled, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_ingest_oldest_file_wait_seconds{job="iasi-l2"}
        values: 0x6 0+300x24
    alert_rule_test:
      - {alertname: IasiL2IngestStalled, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2IngestStalled
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A file that has arrived is not being sent.
              runbook: docs/monitoring.md#iasil2ingeststalled

  - name: IasiL2FaultyFiles, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_ingest_files_total{job="iasi-l2", outcome="faulty"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: IasiL2FaultyFiles, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2FaultyFiles
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Files could not be read whole.
              runbook: docs/monitoring.md#iasil2faultyfiles

  - name: IasiL2ScanLinesMissing, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_export_missing_scan_lines_total{job="iasi-l2", satellite="metop-b"}
        values: 0x3 2x5 25x20
    alert_rule_test:
      - {alertname: IasiL2ScanLinesMissing, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2ScanLinesMissing
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b}
            exp_annotations:
              summary: Scan lines of metop-b are missing.
              runbook: docs/monitoring.md#iasil2scanlinesmissing

  - name: IasiL2MicrowaveAlone, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_ingest_footprints_total{job="iasi-l2", kind="microwave"}
        values: 0x9 0+1000x20
    alert_rule_test:
      - {alertname: IasiL2MicrowaveAlone, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2MicrowaveAlone
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: IASI is out, and microwave is sent alone.
              runbook: docs/monitoring.md#iasil2microwavealone

  - name: IasiL2ExportDown, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_export_broker_connected{job="iasi-l2"}
        values: 1x6 0x24
    alert_rule_test:
      - {alertname: IasiL2ExportDown, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2ExportDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No export is running and connected to the broker.
              runbook: docs/monitoring.md#iasil2exportdown

  - name: IasiL2ExportStalled, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_export_messages_in_hand{job="iasi-l2"}
        values: 50x30
      - series: iasi_l2_export_files_total{job="iasi-l2"}
        values: 0+2x6 12x24
    alert_rule_test:
      - {alertname: IasiL2ExportStalled, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2ExportStalled
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Results wait, and no product is being written or announced.
              runbook: docs/monitoring.md#iasil2exportstalled

  - name: IasiL2ProductsLate, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_export_latency_seconds_bucket{job="iasi-l2", le="300"}
        values: 0+10x6 60x24
      - series: iasi_l2_export_latency_seconds_bucket{job="iasi-l2", le="1800"}
        values: 0+10x30
      - series: iasi_l2_export_latency_seconds_bucket{job="iasi-l2", le="+Inf"}
        values: 0+10x30
    alert_rule_test:
      - {alertname: IasiL2ProductsLate, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2ProductsLate
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Products are written long after their files arrived.
              runbook: docs/monitoring.md#iasil2productslate

  - name: IasiL2ExportDeadLetters, calm for half an hour and then not
    interval: 5m
    input_series:
      - series: iasi_l2_export_dead_letters_total{job="iasi-l2", cause="malformed"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: IasiL2ExportDeadLetters, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2ExportDeadLetters
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Results were set aside and are in no product.
              runbook: docs/monitoring.md#iasil2exportdeadletters

  - name: calibrate loses the broker, and then vanishes
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_broker_connected{job="iasi-l2"}
        values: 1x6 0 stale
    alert_rule_test:
      - {alertname: IasiL2CalibrateDown, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2CalibrateDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: No calibrate is running and connected to the broker.
              runbook: docs/monitoring.md#iasil2calibratedown

  - name: a calibration stays the best, and then the clear cases run out
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_verdicts_total{job="iasi-l2", satellite="metop-b", outcome="no_better"}
        values: 0+1x84 84x170
      - series: iasi_l2_calibrate_verdicts_total{job="iasi-l2", satellite="metop-b", outcome="too_few_cases"}
        values: 0x84 1+1x170
    alert_rule_test:
      - {alertname: IasiL2CalibrationStale, eval_time: 7h, exp_alerts: []}
      - {alertname: IasiL2CalibrationStale, eval_time: 12h, exp_alerts: []}
      - alertname: IasiL2CalibrationStale
        eval_time: 20h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The calibration is no longer checked against a forecast.
              runbook: docs/monitoring.md#iasil2calibrationstale

  - name: a damaged calibration
    interval: 5m
    input_series:
      - series: iasi_l2_calibrations_refused_total{job="iasi-l2", cause="damaged"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: IasiL2CalibrationRefused, eval_time: 30m, exp_alerts: []}
      - {alertname: IasiL2CalibrationRefused, eval_time: 2h, exp_alerts: []}
      - alertname: IasiL2CalibrationRefused
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, cause: damaged}
            exp_annotations:
              summary: A calibration was refused as damaged.
              runbook: docs/monitoring.md#iasil2calibrationrefused

  - name: a calibration beyond the limits
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_verdicts_total{job="iasi-l2", satellite="metop-b", outcome="beyond_limits"}
        values: 0x9 1x20
      - series: iasi_l2_calibrate_verdicts_total{job="iasi-l2", satellite="metop-b", outcome="improved"}
        values: 0+1x29
    alert_rule_test:
      - {alertname: IasiL2CalibrationBeyondLimits, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2CalibrationBeyondLimits
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b}
            exp_annotations:
              summary: The calibration that metop-b would need is beyond the limits.
              runbook: docs/monitoring.md#iasil2calibrationbeyondlimits

  - name: a bug in the calibrator
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_failures_total{job="iasi-l2"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: IasiL2CalibrateFailing, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2CalibrateFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Steps of the calibrator end in an error.
              runbook: docs/monitoring.md#iasil2calibratefailing

  - name: a step of 0.3 K in a band that is calibrated away, beside a steady bias
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_infrared_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", radiances="measured", band="1", detector="0"}
        values: 0.5x72 0.8x60
      - series: iasi_l2_calibrate_infrared_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", radiances="corrected", band="1", detector="0"}
        values: 0x132
      - series: iasi_l2_calibrate_infrared_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", radiances="measured", band="2", detector="0"}
        values: 0.9x132
    alert_rule_test:
      - {alertname: IasiL2InfraredStep, eval_time: 6h, exp_alerts: []}
      - alertname: IasiL2InfraredStep
        eval_time: 565m
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, band: "1"}
            exp_annotations:
              summary: Band 1 of metop-b has moved by 0.30 K against the forecast.
              runbook: docs/monitoring.md#iasil2infraredstep

  - name: a step in a microwave channel, beside a steady bias
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_microwave_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", radiances="measured", channel="amsu-a-6"}
        values: 0.5x72 -1x60
      - series: iasi_l2_calibrate_microwave_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", radiances="measured", channel="mhs-3"}
        values: 2x132
    alert_rule_test:
      - {alertname: IasiL2MicrowaveStep, eval_time: 6h, exp_alerts: []}
      - alertname: IasiL2MicrowaveStep
        eval_time: 565m
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, channel: amsu-a-6}
            exp_annotations:
              summary: Channel amsu-a-6 of metop-b has moved by 1.5 K against the forecast.
              runbook: docs/monitoring.md#iasil2microwavestep

  - name: a channel decays until it is left out
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_microwave_noise_kelvin{job="iasi-l2", satellite="metop-b", channel="amsu-a-6"}
        values: 0.2x6 0.9x18 2x24
      - series: iasi_l2_calibrate_microwave_noise_limit_kelvin{job="iasi-l2", satellite="metop-b", channel="amsu-a-6"}
        values: 1x50
      - series: iasi_l2_calibration_channel_left_out{job="iasi-l2", satellite="metop-b", channel="amsu-a-6"}
        values: 0x26 1x24
    alert_rule_test:
      - {alertname: IasiL2MicrowaveNoisy, eval_time: 30m, exp_alerts: []}
      - {alertname: IasiL2MicrowaveNoisy, eval_time: 4h, exp_alerts: []}
      - alertname: IasiL2MicrowaveNoisy
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, channel: amsu-a-6}
            exp_annotations:
              summary: The noise of channel amsu-a-6 of metop-b is at 90% of its limit.
              runbook: docs/monitoring.md#iasil2microwavenoisy

  - name: a channel is left out, and taken back
    interval: 5m
    input_series:
      - series: iasi_l2_calibration_channel_left_out{job="iasi-l2", satellite="metop-b", channel="amsu-a-6"}
        values: 0x6 1x12 0x12
    alert_rule_test:
      - {alertname: IasiL2MicrowaveLeftOut, eval_time: 30m, exp_alerts: []}
      - {alertname: IasiL2MicrowaveLeftOut, eval_time: 2h, exp_alerts: []}
      - alertname: IasiL2MicrowaveLeftOut
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, channel: amsu-a-6}
            exp_annotations:
              summary: Channel amsu-a-6 of metop-b is left out.
              runbook: docs/monitoring.md#iasil2microwaveleftout

  - name: the scores of one detector move away
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_score_offset_ratio{job="iasi-l2", satellite="metop-b", band="1", detector="2"}
        values: 0.4x6 5x24
    alert_rule_test:
      - {alertname: IasiL2DetectorScores, eval_time: 30m, exp_alerts: []}
      - alertname: IasiL2DetectorScores
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, band: "1", detector: "2"}
            exp_annotations:
              summary: The scores of detector 2 of metop-b differ from the others in band 1.
              runbook: docs/monitoring.md#iasil2detectorscores

  - name: the product turns cold, while the first guess always was
    interval: 5m
    input_series:
      - series: iasi_l2_calibrate_temperature_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", stage="product", layer="1000-700 hPa"}
        values: 0.2x24 -1.5x60
      - series: iasi_l2_calibrate_temperature_departure_mean_kelvin{job="iasi-l2", satellite="metop-b", stage="first_guess", layer="1000-700 hPa"}
        values: -3x84
    alert_rule_test:
      - {alertname: IasiL2TemperatureBias, eval_time: 2h, exp_alerts: []}
      - alertname: IasiL2TemperatureBias
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: warning, satellite: metop-b, layer: 1000-700 hPa}
            exp_annotations:
              summary: The temperature from metop-b is 1.5 K from the forecast in the layer 1000-700 hPa.
              runbook: docs/monitoring.md#iasil2temperaturebias
