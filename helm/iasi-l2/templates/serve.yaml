{{- define "iasi-l2.serveSpread" -}}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "iasi-l2.selector" (list . "serve") | nindent 8 }}
{{- end -}}

{{- $bundle := include "iasi-l2.bundle" . | fromJson }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "iasi-l2.metadata" (list . "serve") | nindent 2 }}
spec:
  {{- if not .Values.serve.autoscaling.enabled }}
  replicas: {{ int .Values.serve.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  {{- include "iasi-l2.workload" (dict
    "root" . "component" "serve" "args" (list "serve") "settings" $bundle.settings "volumes" $bundle.volumes
    "pod" (include "iasi-l2.serveSpread" . | fromYaml)
  ) | nindent 2 }}
