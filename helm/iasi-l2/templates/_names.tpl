{{/* Tells apart the copies of this chart in one release. Helm gives a dependency's alias as the chart's name. */}}
{{- define "iasi-l2.alias" -}}
{{ .Values.nameOverride | default .Chart.Name }}
{{- end -}}

{{/* What all names start with. It leaves room for a suffix, and is valid for a Service. */}}
{{- define "iasi-l2.name" -}}
{{- $name := contains "iasi-l2" .Release.Name | ternary .Release.Name (printf "%s-iasi-l2" .Release.Name) -}}
{{- $own := .Release.Name -}}
{{- if ne (include "iasi-l2.alias" .) "iasi-l2" -}}
{{- $name = printf "%s-%s" $name (include "iasi-l2.alias" .) -}}
{{- $own = printf "%s/%s" $own (include "iasi-l2.alias" .) -}}
{{- end -}}
{{- if .Values.fullnameOverride -}}
{{ .Values.fullnameOverride }}
{{- else if regexMatch "^[a-z][a-z0-9-]{0,51}$" $name -}}
{{ $name }}
{{- else -}}
{{- /* The digest keeps apart those whose names would become the same. */ -}}
iasi-l2-{{ regexReplaceAll "[^a-z0-9-]" (lower $own) "-" | trunc 35 | trimAll "-" }}-{{ sha256sum $own | trunc 8 }}
{{- end -}}
{{- end -}}

{{- define "iasi-l2.components" -}}
{{- $components := list "serve" -}}
{{- range list "ingest" "export" "calibrate" -}}
{{- if (index $.Values .).enabled }}{{ $components = append $components . }}{{ end -}}
{{- end -}}
{{ toJson $components }}
{{- end -}}

{{/* The templates below take a list: the root context and a component's name, then any further arguments. */}}
{{- define "iasi-l2.componentName" -}}
{{ include "iasi-l2.name" (index . 0) }}-{{ index . 1 }}
{{- end -}}

{{- define "iasi-l2.selector" -}}
{{- $alias := include "iasi-l2.alias" (index . 0) -}}
{{- if not (regexMatch "^[A-Za-z0-9]([\\w.-]{0,61}[A-Za-z0-9])?$" $alias) -}}
{{- $alias = printf "iasi-l2-%s" (sha256sum $alias | trunc 8) -}}
{{- end -}}
app.kubernetes.io/name: {{ eq $alias "iasi-l2" | ternary $alias (quote $alias) }}
app.kubernetes.io/instance: {{ (index . 0).Release.Name | quote }}
app.kubernetes.io/component: {{ index . 1 }}
{{- end -}}

{{/* A third argument holds the user's labels, which cannot replace the chart's. */}}
{{- define "iasi-l2.labels" -}}
{{- $root := index . 0 -}}
{{- $labels := include "iasi-l2.selector" . | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/version" $root.Chart.AppVersion -}}
{{- $_ := set $labels "app.kubernetes.io/managed-by" $root.Release.Service -}}
{{- range slice . 2 -}}
{{- $labels = include "iasi-l2.textMap" . | fromJson | merge $labels -}}
{{- end -}}
{{ toYaml $labels }}
{{- end -}}

{{- define "iasi-l2.metadata" -}}
name: {{ include "iasi-l2.componentName" . }}
namespace: {{ (index . 0).Release.Namespace | quote }}
labels: {{- include "iasi-l2.labels" . | nindent 2 }}
{{- end -}}
