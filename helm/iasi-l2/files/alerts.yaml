# For the compose file as it stands. The chart narrows each job="iasi-l2" to its release, and can replace the
# number that ends an alert's expression. docs/monitoring.md says what to do about each alert.
groups:
  - name: iasi-l2
    rules:
      - alert: IasiL2Down
        expr: (sum(iasi_l2_broker_connected{job="iasi-l2"}) or vector(0)) < 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Too few members of serve are running and connected to the broker.
          runbook: docs/monitoring.md#iasil2down

      - alert: IasiL2NoData
        expr: sum(increase(iasi_l2_published_messages_total{job="iasi-l2"}[10m])) < 1
        for: 2h
        labels: {severity: critical}
        annotations:
          summary: No result is being published.
          runbook: docs/monitoring.md#iasil2nodata

      # A member forgets a satellite when it restarts, so the newest sensing time is taken over a day.
      - alert: IasiL2SatelliteSilent
        expr: >-
          time() - max by (satellite) (max_over_time((time() - iasi_l2_newest_data_age_seconds{job="iasi-l2"})[1d:5m]))
          > 14400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The newest data from {{ $labels.satellite }} were sensed {{ $value | humanizeDuration }} ago.
          runbook: docs/monitoring.md#iasil2satellitesilent

      - alert: IasiL2DataLate
        expr: >-
          histogram_quantile(0.9, sum by (satellite, le) (rate(iasi_l2_sensing_latency_seconds_bucket{job="iasi-l2"}[2h])))
          > 10800
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Results from {{ $labels.satellite }} are published long after sensing.
          runbook: docs/monitoring.md#iasil2datalate

      - alert: IasiL2BudgetMissed
        expr: >-
          sum(rate(iasi_l2_budget_misses_total{job="iasi-l2"}[30m]))
          / sum(rate(iasi_l2_published_messages_total{job="iasi-l2"}[30m]))
          > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the results are published after the latency budget."
          runbook: docs/monitoring.md#iasil2budgetmissed

      - alert: IasiL2WorkShed
        expr: >-
          sum(rate(iasi_l2_footprints_total{job="iasi-l2", outcome="shed"}[30m]))
          / sum(rate(iasi_l2_footprints_total{job="iasi-l2", outcome=~"shed|onedvar"}[30m]))
          > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the footprints that are due a 1DVar get none, for lack of time."
          runbook: docs/monitoring.md#iasil2workshed

      - alert: IasiL2LagGrowing
        expr: >-
          (sum(iasi_l2_consumer_lag_messages{job="iasi-l2"}) > sum(iasi_l2_consumer_lag_messages{job="iasi-l2"} offset 10m))
          > 100
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages are waiting, and their number is growing."
          runbook: docs/monitoring.md#iasil2laggrowing

      - alert: IasiL2DeadLetters
        expr: sum by (cause) (increase(iasi_l2_dead_letters_total{job="iasi-l2"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages were set aside as {{ $labels.cause }}.
          runbook: docs/monitoring.md#iasil2deadletters

      # A member finds a loss as it starts, so a new series counts in full: it was never scraped at 0.
      - alert: IasiL2MessagesLost
        expr: >-
          sum(
            (iasi_l2_lost_messages_total{job="iasi-l2"} unless iasi_l2_lost_messages_total{job="iasi-l2"} offset 30m)
            or increase(iasi_l2_lost_messages_total{job="iasi-l2"}[30m])
            or (iasi_l2_export_lost_messages_total{job="iasi-l2"} unless iasi_l2_export_lost_messages_total{job="iasi-l2"} offset 30m)
            or increase(iasi_l2_export_lost_messages_total{job="iasi-l2"}[30m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: Retention deleted messages before they were read.
          runbook: docs/monitoring.md#iasil2messageslost

      - alert: IasiL2RetentionNear
        expr: >-
          max(iasi_l2_retention_used_ratio{job="iasi-l2"} or iasi_l2_export_retention_used_ratio{job="iasi-l2"}) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Messages that still wait have used {{ $value | humanizePercentage }} of their topic's retention.
          runbook: docs/monitoring.md#iasil2retentionnear

      - alert: IasiL2WorkersLost
        expr: sum(increase(iasi_l2_workers_replaced_total{job="iasi-l2"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Worker processes died or overran, and were replaced.
          runbook: docs/monitoring.md#iasil2workerslost

      # Silent where the command has not been scraped for a day, since not every site runs it.
      - alert: IasiL2IngestDown
        expr: >-
          (sum(iasi_l2_ingest_broker_connected{job="iasi-l2"}) or 0 * sum(max_over_time(iasi_l2_ingest_broker_connected{job="iasi-l2"}[1d]))) < 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No ingest is running and connected to the broker.
          runbook: docs/monitoring.md#iasil2ingestdown

      - alert: IasiL2IngestStalled
        expr: max(iasi_l2_ingest_oldest_file_wait_seconds{job="iasi-l2"}) > 600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A file that has arrived is not being sent.
          runbook: docs/monitoring.md#iasil2ingeststalled

      - alert: IasiL2FaultyFiles
        expr: sum(increase(iasi_l2_ingest_files_total{job="iasi-l2", outcome="faulty"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Files could not be read whole.
          runbook: docs/monitoring.md#iasil2faultyfiles

      # What is missing at ingest is missing at export too, so the larger count stands.
      - alert: IasiL2ScanLinesMissing
        expr: >-
          max by (satellite) (
            increase(iasi_l2_ingest_missing_scan_lines_total{job="iasi-l2"}[1h]) or increase(iasi_l2_export_missing_scan_lines_total{job="iasi-l2"}[1h])
          ) > 10
        labels: {severity: warning}
        annotations:
          summary: Scan lines of {{ $labels.satellite }} are missing.
          runbook: docs/monitoring.md#iasil2scanlinesmissing

      - alert: IasiL2MicrowaveAlone
        expr: sum(increase(iasi_l2_ingest_footprints_total{job="iasi-l2", kind="microwave"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: IASI is out, and microwave is sent alone.
          runbook: docs/monitoring.md#iasil2microwavealone

      - alert: IasiL2ExportDown
        expr: >-
          (sum(iasi_l2_export_broker_connected{job="iasi-l2"}) or 0 * sum(max_over_time(iasi_l2_export_broker_connected{job="iasi-l2"}[1d]))) < 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No export is running and connected to the broker.
          runbook: docs/monitoring.md#iasil2exportdown

      - alert: IasiL2ExportStalled
        expr: >-
          (
            (sum(iasi_l2_export_messages_in_hand{job="iasi-l2"}) + (sum(iasi_l2_export_consumer_lag_messages{job="iasi-l2"}) or vector(0)))
            and (sum(increase(iasi_l2_export_files_total{job="iasi-l2"}[10m])) == 0 or sum(increase(iasi_l2_export_failures_total{job="iasi-l2"}[10m])) > 0)
          ) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Results wait, and no product is being written or announced.
          runbook: docs/monitoring.md#iasil2exportstalled

      - alert: IasiL2ProductsLate
        expr: >-
          histogram_quantile(0.9, sum by (le) (rate(iasi_l2_export_latency_seconds_bucket{job="iasi-l2"}[30m]))) > 900
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Products are written long after their files arrived.
          runbook: docs/monitoring.md#iasil2productslate

      - alert: IasiL2ExportDeadLetters
        expr: sum(increase(iasi_l2_export_dead_letters_total{job="iasi-l2"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Results were set aside and are in no product.
          runbook: docs/monitoring.md#iasil2exportdeadletters

      # Against the day before, since the share of clear sky depends on the region. 200 minutes are two orbits.
      - alert: IasiL2YieldFalling
        expr: >-
          (
            sum(rate(iasi_l2_footprints_total{job="iasi-l2", outcome="onedvar"}[200m]))
            / sum(rate(iasi_l2_footprints_total{job="iasi-l2"}[200m]))
          ) / (
            sum(rate(iasi_l2_footprints_total{job="iasi-l2", outcome="onedvar"}[1d] offset 200m))
            / sum(rate(iasi_l2_footprints_total{job="iasi-l2"}[1d] offset 200m))
          ) < 0.5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The share of accepted 1DVars has fallen to {{ $value | humanizePercentage }} of the day before.
          runbook: docs/monitoring.md#iasil2yieldfalling

      - alert: IasiL2FootprintsFailing
        expr: >-
          sum(rate(iasi_l2_footprints_total{job="iasi-l2", outcome=~"failed|microwave"}[30m]))
          / sum(rate(iasi_l2_footprints_total{job="iasi-l2"}[30m]))
          > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the footprints have no usable spectrum."
          runbook: docs/monitoring.md#iasil2footprintsfailing

      # Each member's mean counts by its recent footprints, so that a stale one counts for nothing.
      - record: detector:iasi_l2_observed_minus_calculated_kelvin:mean
        expr: >-
          sum by (job, satellite, band, detector) (
            iasi_l2_observed_minus_calculated_kelvin{job="iasi-l2"}
            * rate(iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2"}[15m])
          ) / (
            sum by (job, satellite, band, detector) (rate(iasi_l2_observed_minus_calculated_footprints_total{job="iasi-l2"}[15m]))
            > 0
          )

      - alert: IasiL2InstrumentDrift
        expr: >-
          abs(avg by (satellite, band) (
            avg_over_time(detector:iasi_l2_observed_minus_calculated_kelvin:mean{job="iasi-l2"}[6h])
            - avg_over_time(detector:iasi_l2_observed_minus_calculated_kelvin:mean{job="iasi-l2"}[7d] offset 1d)
          )) > 0.3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Band {{ $labels.band }} of {{ $labels.satellite }} has moved by {{ $value | printf "%.2f" }} K from the week before.
          runbook: docs/monitoring.md#iasil2instrumentdrift

      # The four detectors see the same weather, so a smaller difference already tells.
      - alert: IasiL2DetectorDrift
        expr: >-
          abs(
            avg_over_time(detector:iasi_l2_observed_minus_calculated_kelvin:mean{job="iasi-l2"}[6h])
            - on (satellite, band) group_left ()
            quantile by (satellite, band) (0.5, avg_over_time(detector:iasi_l2_observed_minus_calculated_kelvin:mean{job="iasi-l2"}[6h]))
          ) > 0.2
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Detector {{ $labels.detector }} of {{ $labels.satellite }} is {{ $value | printf "%.2f" }} K from the others in band {{ $labels.band }}.
          runbook: docs/monitoring.md#iasil2detectordrift

      - alert: IasiL2CalibrateDown
        expr: >-
          (sum(iasi_l2_calibrate_broker_connected{job="iasi-l2"}) or 0 * sum(max_over_time(iasi_l2_calibrate_broker_connected{job="iasi-l2"}[1d]))) < 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No calibrate is running and connected to the broker.
          runbook: docs/monitoring.md#iasil2calibratedown

      # A calibration that stays the best may grow old. What matters is that it is still checked.
      - alert: IasiL2CalibrationStale
        expr: >-
          sum(increase(iasi_l2_calibrate_verdicts_total{job="iasi-l2", outcome=~"improved|no_better"}[6h])) < 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: The calibration is no longer checked against a forecast.
          runbook: docs/monitoring.md#iasil2calibrationstale

      - alert: IasiL2CalibrationRefused
        expr: sum by (cause) (increase(iasi_l2_calibrations_refused_total{job="iasi-l2"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A calibration was refused as {{ $labels.cause }}.
          runbook: docs/monitoring.md#iasil2calibrationrefused

      - alert: IasiL2CalibrationBeyondLimits
        expr: sum by (satellite) (increase(iasi_l2_calibrate_verdicts_total{job="iasi-l2", outcome="beyond_limits"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: The calibration that {{ $labels.satellite }} would need is beyond the limits.
          runbook: docs/monitoring.md#iasil2calibrationbeyondlimits

      - alert: IasiL2CalibrateFailing
        expr: sum(increase(iasi_l2_calibrate_failures_total{job="iasi-l2"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: Steps of the calibrator end in an error.
          runbook: docs/monitoring.md#iasil2calibratefailing

      # Before the calibration, which would hide the step. 200 minutes are two orbits.
      - alert: IasiL2InfraredStep
        expr: >-
          abs(
            avg by (satellite, band) (avg_over_time(iasi_l2_calibrate_infrared_departure_mean_kelvin{job="iasi-l2", radiances="measured"}[200m]))
            - avg by (satellite, band) (avg_over_time(iasi_l2_calibrate_infrared_departure_mean_kelvin{job="iasi-l2", radiances="measured"}[1d] offset 200m))
          ) > 0.2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Band {{ $labels.band }} of {{ $labels.satellite }} has moved by {{ $value | printf "%.2f" }} K against the forecast.
          runbook: docs/monitoring.md#iasil2infraredstep

      - alert: IasiL2MicrowaveStep
        expr: >-
          abs(
            avg by (satellite, channel) (avg_over_time(iasi_l2_calibrate_microwave_departure_mean_kelvin{job="iasi-l2", radiances="measured"}[200m]))
            - avg by (satellite, channel) (avg_over_time(iasi_l2_calibrate_microwave_departure_mean_kelvin{job="iasi-l2", radiances="measured"}[1d] offset 200m))
          ) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Channel {{ $labels.channel }} of {{ $labels.satellite }} has moved by {{ $value | printf "%.1f" }} K against the forecast.
          runbook: docs/monitoring.md#iasil2microwavestep

      # It comes before the limit, and ends when the channel is left out.
      - alert: IasiL2MicrowaveNoisy
        expr: >-
          (
            max by (satellite, channel) (iasi_l2_calibrate_microwave_noise_kelvin{job="iasi-l2"} / iasi_l2_calibrate_microwave_noise_limit_kelvin{job="iasi-l2"})
            unless on (satellite, channel) iasi_l2_calibration_channel_left_out{job="iasi-l2"} == 1
          ) > 0.8
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The noise of channel {{ $labels.channel }} of {{ $labels.satellite }} is at {{ $value | humanizePercentage }} of its limit.
          runbook: docs/monitoring.md#iasil2microwavenoisy

      - alert: IasiL2MicrowaveLeftOut
        expr: max by (satellite, channel) (iasi_l2_calibration_channel_left_out{job="iasi-l2"}) > 0
        labels: {severity: warning}
        annotations:
          summary: Channel {{ $labels.channel }} of {{ $labels.satellite }} is left out.
          runbook: docs/monitoring.md#iasil2microwaveleftout

      - alert: IasiL2DetectorScores
        expr: max by (satellite, band, detector) (iasi_l2_calibrate_score_offset_ratio{job="iasi-l2"}) > 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The scores of detector {{ $labels.detector }} of {{ $labels.satellite }} differ from the others in band {{ $labels.band }}.
          runbook: docs/monitoring.md#iasil2detectorscores

      - alert: IasiL2TemperatureBias
        expr: >-
          abs(avg by (satellite, layer) (avg_over_time(iasi_l2_calibrate_temperature_departure_mean_kelvin{job="iasi-l2", stage="product"}[200m]))) > 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The temperature from {{ $labels.satellite }} is {{ $value | printf "%.1f" }} K from the forecast in the layer {{ $labels.layer }}.
          runbook: docs/monitoring.md#iasil2temperaturebias
