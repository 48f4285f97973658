{{- define "iasi-l2.bootstrapServers" -}}
{{- $servers := required "set kafka.bootstrapServers to the broker's host:port" .Values.kafka.bootstrapServers -}}
{{ regexReplaceAll "\\s" $servers "" }}
{{- end -}}

{{/* Where the user's name comes from, if not from the Secret. Strimzi names a Secret after its user. */}}
{{- define "iasi-l2.kafkaUser" -}}
{{- $inEnv := false -}}
{{- range .Values.extraEnv }}{{ if eq .name "IASI_L2_KAFKA__SASL_USERNAME" }}{{ $inEnv = true }}{{ end }}{{ end -}}
{{- if or $inEnv (dig "kafka" "sasl_username" "" .Values.settings) -}}
variable
{{- else if or .Values.kafka.sasl.username (not .Values.kafka.sasl.usernameKey) -}}
value
{{- end -}}
{{- end -}}

{{/* Each part of a Secret that is in use, by the setting that takes it, with KEDA's name for it. */}}
{{- define "iasi-l2.kafkaSecrets" -}}
{{- $parts := dict -}}
{{- with .Values.kafka.tls.ca }}{{ if .secretName -}}
{{- $_ := set $parts "ssl_ca_file" (dict "name" .secretName "key" .key "parameter" "ca") -}}
{{- end }}{{ end -}}
{{- with .Values.kafka.tls.client }}{{ if .secretName -}}
{{- $_ := set $parts "ssl_cert_file" (dict "name" .secretName "key" .certificateKey "parameter" "cert") -}}
{{- $_ := set $parts "ssl_key_file" (dict "name" .secretName "key" .privateKeyKey "parameter" "key") -}}
{{- if .passwordKey -}}
{{- $_ := set $parts "ssl_key_password_file" (dict "name" .secretName "key" .passwordKey "parameter" "keyPassword") -}}
{{- end -}}
{{- end }}{{ end -}}
{{- if and $parts (not .Values.kafka.tls.enabled) -}}
{{- fail "kafka.tls names a Secret, but kafka.tls.enabled is false" -}}
{{- end -}}
{{- with .Values.kafka.sasl }}{{ if .secretName -}}
{{- if not (include "iasi-l2.kafkaUser" $) -}}
{{- $_ := set $parts "sasl_username_file" (dict "name" .secretName "key" .usernameKey "parameter" "username") -}}
{{- end -}}
{{- $_ := set $parts "sasl_password_file" (dict "name" .secretName "key" .passwordKey "parameter" "password") -}}
{{- end }}{{ end -}}
{{ toJson $parts }}
{{- end -}}

{{/* The settings under `kafka` that follow from the values under `kafka`. */}}
{{- define "iasi-l2.kafkaSettings" -}}
{{- $kafka := .Values.kafka -}}
{{- if ne 3 (list $kafka.inputTopic $kafka.outputTopic $kafka.deadLetterTopic | uniq | len) -}}
{{- fail "kafka.inputTopic, kafka.outputTopic and kafka.deadLetterTopic must differ" -}}
{{- end -}}
bootstrap_servers: {{ include "iasi-l2.bootstrapServers" . | quote }}
{{- /* Only where it is used, since the image of an earlier release refuses a setting that it does not know. */}}
{{- if or (.Values.calibrate).enabled (eq (toString .Values.settings.calibration) "follow") }}
calibration_topic: {{ toJson $kafka.calibrationTopic }}
{{- end }}
{{- range $name, $value := omit $kafka "bootstrapServers" "calibrationTopic" "tls" "sasl" }}
{{ snakecase $name }}: {{ toJson $value }}
{{- end }}
{{- $oauth := $kafka.sasl.oauth | default dict }}
{{- $sasl := or $kafka.sasl.secretName $oauth.tokenFile }}
{{- if and (not $kafka.sasl.secretName) (or $kafka.sasl.username $oauth.tokenUrl) }}
{{- fail "kafka.sasl.secretName must name the Secret that holds the password" }}
{{- end }}
{{- if ne (eq $kafka.sasl.mechanism "OAUTHBEARER") (ne (empty $oauth.tokenUrl) (empty $oauth.tokenFile)) }}
{{- fail "kafka.sasl.mechanism OAUTHBEARER goes with either kafka.sasl.oauth.tokenUrl or tokenFile" }}
{{- end }}
security_protocol: {{ if $sasl }}SASL_{{ end }}{{ ternary "SSL" "PLAINTEXT" $kafka.tls.enabled }}
{{- if $sasl }}
{{- if not (or $kafka.tls.enabled $kafka.sasl.allowPlaintext) }}
{{- fail "SASL without TLS sends the login unencrypted: set kafka.tls.enabled or kafka.sasl.allowPlaintext" }}
{{- end }}
sasl_mechanism: {{ $kafka.sasl.mechanism }}
allow_plaintext_credentials: {{ $kafka.sasl.allowPlaintext }}
{{- if and $kafka.sasl.secretName (eq (include "iasi-l2.kafkaUser" .) "value") }}
sasl_username: {{ $kafka.sasl.username | default $kafka.sasl.secretName | toJson }}
{{- end }}
{{- range $name, $value := $oauth }}{{ if $value }}
sasl_oauth_{{ snakecase $name }}: {{ toJson $value }}
{{- end }}{{ end }}
{{- end }}
{{- range $setting, $_ := include "iasi-l2.kafkaSecrets" . | fromJson }}
{{ $setting }}: /secrets/kafka/{{ $setting }}
{{- end }}
{{- end -}}

{{/* Takes a prefix and nested settings, and gives a container's variables. */}}
{{- define "iasi-l2.variables" -}}
{{- $prefix := index . 0 -}}
{{- range $name, $value := index . 1 -}}
{{- if kindIs "map" $value -}}
{{- include "iasi-l2.variables" (list (printf "%s%s__" $prefix (upper $name)) $value) -}}
{{- else if not (kindIs "invalid" $value) -}}
{{- if kindIs "slice" $value }}{{ $value = join (eq $name "background" | ternary ":" ",") $value }}{{ end }}
- name: {{ $prefix }}{{ upper $name }}
  {{- /* Kubernetes expands $(NAME), and makes $ of $$. */}}
  value: {{ include "iasi-l2.text" $value | replace "$" "$$" | toJson }}
{{- end -}}
{{- end -}}
{{- end -}}
