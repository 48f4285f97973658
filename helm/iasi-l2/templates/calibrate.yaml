{{- if (.Values.calibrate).enabled }}
{{- $bundle := include "iasi-l2.bundle" . | fromJson }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "iasi-l2.metadata" (list . "calibrate") | nindent 2 }}
spec:
  # A second would do the same work again. While there is none, the members keep the last calibration.
  replicas: 1
  strategy: {type: Recreate}
  {{- include "iasi-l2.workload" (dict
    "root" . "component" "calibrate" "args" (list "calibrate" "--follow") "settings" $bundle.settings "volumes" $bundle.volumes
  ) | nindent 2 }}
{{- end }}
