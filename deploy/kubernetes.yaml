# An adaptive Dask cluster, for the Dask Kubernetes operator. Push the image where the nodes can
# pull it, and put the object store's credentials in the secret "dsim-store".
#   dsim run STUDY --scheduler tcp://dsim-scheduler:8786 --output s3://BUCKET/NAME
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: dsim
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: dsim:0.4.0
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: dsim
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 2
    spec:
      containers:
        - name: worker
          image: dsim:0.4.0
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 3GB]
          envFrom:
            - secretRef: {name: dsim-store}
          resources:
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 3Gi}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: dsim
spec:
  cluster: dsim
  minimum: 1
  maximum: 100
---
# Whoever reaches the scheduler can run code on it: admit only the cluster and labelled drivers.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dsim
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: dsim}
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: dsim}
        - podSelector:
            matchLabels: {dsim/role: driver}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
