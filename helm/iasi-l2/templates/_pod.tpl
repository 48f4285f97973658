{{/*
The selector and pod template of one command. Takes a dict:
  root, component   the root context, and the command's name
  args              its arguments
  settings          settings of this command alone
  volumes           a list of dicts of name, source, path and readOnly
  pod               further fields of the pod
Settings are variables in the template itself, so that a change of any rolls the pods.
*/}}
{{- define "iasi-l2.workload" -}}
{{- $values := .root.Values -}}
{{- $volumes := append .volumes (dict "name" "tmp" "source" (dict "emptyDir" dict) "path" "/tmp") -}}
{{- with include "iasi-l2.kafkaSecrets" .root | fromJson -}}
{{- $sources := list -}}
{{- range $setting, $part := . -}}
{{- $items := list (dict "key" $part.key "path" $setting) -}}
{{- $sources = append $sources (dict "secret" (dict "name" $part.name "items" $items)) -}}
{{- end -}}
{{- $projected := dict "projected" (dict "sources" $sources) -}}
{{- $volumes = append $volumes (dict "name" "kafka" "source" $projected "path" "/secrets/kafka" "readOnly" true) -}}
{{- end -}}
selector:
  matchLabels: {{- include "iasi-l2.selector" (list .root .component) | nindent 4 }}
template:
  metadata:
    labels: {{- include "iasi-l2.labels" (list .root .component $values.podLabels) | nindent 6 }}
    {{- with $values.podAnnotations }}
    annotations: {{ include "iasi-l2.textMap" . }}
    {{- end }}
  spec:
    automountServiceAccountToken: false
    enableServiceLinks: false
    terminationGracePeriodSeconds: {{ $values.settings.shutdown_grace_s | ceil | add 10 }}
    securityContext: {{- toYaml $values.podSecurityContext | nindent 6 }}
    {{- with $values.image.pullSecrets }}
    imagePullSecrets:
      {{- range . }}
      - name: {{ quote . }}
      {{- end }}
    {{- end }}
    {{- with $values.nodeSelector }}
    nodeSelector: {{ include "iasi-l2.textMap" . }}
    {{- end }}
    {{- range $field, $value := pick $values "tolerations" "affinity" "priorityClassName" }}
    {{- if $value }}
    {{ $field }}: {{ toJson $value }}
    {{- end }}
    {{- end }}
    {{- with .pod }}{{ toYaml . | nindent 4 }}{{ end }}
    containers:
      - name: {{ .component }}
        image: {{ include "iasi-l2.image" .root | quote }}
        imagePullPolicy: {{ $values.image.pullPolicy }}
        args: {{ toJson .args }}
        env:
          {{- $kafka := dict "kafka" (include "iasi-l2.kafkaSettings" .root | fromYaml) }}
          {{- range list $kafka $values.settings .settings }}
          {{- with include "iasi-l2.variables" (list "IASI_L2_" .) | trim }}{{ nindent 10 . }}{{ end }}
          {{- end }}
          {{- with $values.extraEnv }}{{ toYaml . | nindent 10 }}{{ end }}
        resources: {{- toYaml (get $values .component).resources | nindent 10 }}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        terminationMessagePolicy: FallbackToLogsOnError
        {{- include "iasi-l2.probes" .root | fromYaml | toYaml | nindent 8 }}
        volumeMounts:
          {{- range $volumes }}
          - name: {{ .name }}
            mountPath: {{ .path }}
            readOnly: {{ .readOnly | default false }}
          {{- end }}
          {{- with $values.extraVolumeMounts }}{{ toYaml . | nindent 10 }}{{ end }}
    volumes:
      {{- range $volumes }}
      - name: {{ .name }}
        {{- toYaml .source | nindent 8 }}
      {{- end }}
      {{- with $values.extraVolumes }}{{ toYaml . | nindent 6 }}{{ end }}
{{- end -}}

{{- define "iasi-l2.probes" -}}
ports:
  - name: http
    containerPort: {{ int .Values.settings.http_port }}
# /healthz answers during the warm-up and without a broker, so neither causes a restart.
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 90
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 3
{{- end -}}

{{- define "iasi-l2.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ include "iasi-l2.text" .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end -}}

{{/* The source of the volume of `ingest` or `export`: the user's, or else the chart's claim. */}}
{{- define "iasi-l2.dataVolume" -}}
{{- $claim := dict "persistentVolumeClaim" (dict "claimName" (include "iasi-l2.componentName" .)) -}}
{{ (get (index . 0).Values (index . 1)).volume | default $claim | toJson }}
{{- end -}}

{{/* The settings and volumes with which `serve` and `calibrate` find the same bundle. */}}
{{- define "iasi-l2.bundle" -}}
{{- $settings := dict -}}
{{- $volumes := list -}}
{{- with .Values.bundle -}}
{{- if ne (empty .volume) (empty .path) -}}
{{- fail "bundle.volume and bundle.path are needed together" -}}
{{- else if .volume -}}
{{- $settings = dict "bundle" (printf "/bundle/%s" .path) -}}
{{- $volumes = list (dict "name" "bundle" "source" .volume "path" "/bundle" "readOnly" true) -}}
{{- end -}}
{{- end -}}
{{ dict "settings" $settings "volumes" $volumes | toJson }}
{{- end -}}
