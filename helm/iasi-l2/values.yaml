# Only kafka.bootstrapServers is required. docs/deployment.md has examples.

# For use as a dependency of another chart.
enabled: true  # read by the parent's `condition`, and by nothing here
nameOverride: ""  # goes into names and selectors; by default the dependency's alias
fullnameOverride: ""  # what all names start with

image:
  repository: iasi-l2  # no image is published: build the Dockerfile, and name your copy here
  tag: ""  # by default the chart's appVersion
  digest: ""  # sha256:..., which then stands in for the tag
  pullPolicy: IfNotPresent
  pullSecrets: []  # names of Secrets

kafka:
  bootstrapServers: ""  # host:port, or several with commas
  inputTopic: iasi.l1c
  outputTopic: iasi.l2
  deadLetterTopic: iasi.dead
  calibrationTopic: iasi.calibration
  serveGroup: iasi-l2-serve
  exportGroup: iasi-l2-export
  replayGroup: iasi-l2-replay
  createTopics: true
  partitions: 4  # of a topic that is created; members beyond this number stand idle
  # Each secretName is that of an existing Secret. The keys say where in it the parts are.
  tls:
    enabled: false
    ca:  # without it, the system's certificates are trusted
      secretName: ""
      key: ca.crt
    client:  # for mutual TLS
      secretName: ""
      certificateKey: tls.crt
      privateKeyKey: tls.key
      passwordKey: ""  # if the private key is encrypted
  sasl:
    secretName: ""  # naming one turns SASL on
    username: ""  # as a plain value, for a Secret that holds only the password
    usernameKey: username  # with this and `username` both empty, the user is named as the Secret is
    passwordKey: password
    mechanism: SCRAM-SHA-512  # or SCRAM-SHA-256, PLAIN, OAUTHBEARER
    oauth:  # for OAUTHBEARER, with either tokenUrl or tokenFile
      tokenUrl: ""  # the user's name and password are then the client's id and secret
      scope: ""
      tokenFile: ""  # a path in one of extraVolumeMounts; needs no secretName
      extensions: ""  # name=value, or several with commas
    allowPlaintext: false  # needed for SASL without TLS

# The settings of docs/settings.md, nested as in the TOML file, but for those that other values make.
settings:
  latency_budget_s: 30
  workers: 1  # processes in each member; keep it near the CPU request
  shutdown_grace_s: 15  # Kubernetes is told to wait 10 s longer
  http_host: 0.0.0.0  # "::" for IPv6
  http_port: 8461

# A model in place of the one in the image.
bundle:
  volume: {}  # any volume source, such as {persistentVolumeClaim: {claimName: models}}
  path: ""  # of the file within the volume

serve:
  replicas: 2
  # No CPU limit: throttling would add to the latency, and `workers` bounds the use.
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 1Gi}
  disruptionBudget:
    enabled: true
    maxUnavailable: 1
  # Scaling on consumer lag, in place of `replicas`. Needs KEDA.
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 4
    lagThreshold: 50  # waiting messages for each member; a scan line is five

# Sends the files that arrive in a volume.
ingest:
  enabled: false
  volume: {}  # any volume source; without one, the claim below is made
  claim: {size: 50Gi, accessMode: ReadWriteOnce, storageClassName: null}
  stateVolume: {}  # for the list of files that are done; with it, `volume` is mounted read-only
  backgroundVolume: {}  # forecast files to join to the spectra; newer ones are picked up as they come
  # Room for waiting spectra, kept microwave and the decoder, each at its own limit.
  resources:
    requests: {cpu: 250m, memory: 768Mi}
    limits: {memory: 3Gi}

# Writes product files to a volume.
export:
  enabled: false
  granuleSeconds: 180  # one file for each satellite and interval; 0 gives one for each message
  volume: {}
  claim: {size: 50Gi, accessMode: ReadWriteOnce, storageClassName: null}
  resources:
    requests: {cpu: 100m, memory: 384Mi}
    limits: {memory: 1Gi}

# Watches the instruments against the forecast, and publishes calibrations. `serve` takes them up only with
# settings.calibration: follow.
calibrate:
  enabled: false
  resources:
    requests: {cpu: 250m, memory: 768Mi}
    limits: {memory: 1536Mi}

# These two need the Prometheus operator. Their labels are for its selectors.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 15s
prometheusRule:
  enabled: false
  labels: {}
  alerts: {}  # changes by name, such as {IasiL2DataLate: {threshold: 1800, for: 10m, severity: critical}}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
  annotations: {}

# Allows only DNS, the brokers and scraping.
networkPolicy:
  enabled: false
  monitoringFrom: [{namespaceSelector: {}}]  # peers that may scrape; by default any pod
  kafkaTo: []  # peers that are brokers; by default any address
  kafkaPorts: []  # that the brokers advertise, besides those in bootstrapServers
  extraEgress: []  # rules, such as one for a WIS2 broker or a token's issuer

# The rest holds for every pod.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch  # `ingest` would take files whose owner is set again for changed ones
  seccompProfile: {type: RuntimeDefault}
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
