# A Dask scheduler, its workers, and a job that reprocesses /archive/orbits into /archive/products.
# The image is iasi-l2's with Dask, and the claim `archive` is ReadWriteMany: see docs/reprocessing.md.
apiVersion: v1
kind: List
items:
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: iasi-dask-scheduler}
    spec:
      selector: {matchLabels: &scheduler {app: iasi-dask, role: scheduler}}
      template:
        metadata: {labels: *scheduler}
        spec:
          containers:
            - name: scheduler
              image: &image iasi-l2-dask:latest
              command: [dask, scheduler, --port, "8786", --no-dashboard]
              resources: &resources {requests: {cpu: "1", memory: 1Gi}, limits: {memory: 2Gi}}
  - apiVersion: v1
    kind: Service
    metadata: {name: iasi-dask}
    spec: {selector: *scheduler, ports: [{port: 8786}]}
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: iasi-dask-workers}
    spec:
      replicas: 64
      selector: {matchLabels: &worker {app: iasi-dask, role: worker}}
      template:
        metadata: {labels: *worker}
        spec:
          volumes: &volumes [{name: archive, persistentVolumeClaim: {claimName: archive}}]
          containers:
            - name: worker
              image: *image
              command: [dask, worker, "tcp://iasi-dask:8786", --nthreads, "1", --no-dashboard]
              resources: *resources
              volumeMounts: &mounts [{name: archive, mountPath: /archive}]
  - apiVersion: batch/v1
    kind: Job
    metadata: {name: iasi-reprocess}
    spec:
      template:
        metadata: {labels: {app: iasi-dask, role: job}}
        spec:
          restartPolicy: OnFailure # it resumes
          volumes: *volumes
          containers:
            - name: retrieve
              image: *image
              args: [retrieve, /archive/orbits, --per-file, -o, /archive/products, --scheduler, "tcp://iasi-dask:8786"]
              resources: *resources
              volumeMounts: *mounts
  # Whoever reaches Dask can run code on it.
  - apiVersion: networking.k8s.io/v1
    kind: NetworkPolicy
    metadata: {name: iasi-dask}
    spec:
      podSelector: &all {matchLabels: {app: iasi-dask}}
      ingress: [{from: [{podSelector: *all}]}]
