# One Redis, to start with. For a Cluster or a managed Redis, leave this file out and change the secret.
# At the default retention a busy network comes to about 150 MB, so this 2 GB holds 13. For more, lower
# CROSSFIX_KEEP_* on the workers, or raise maxmemory, the memory and the volume together.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: crossfix-redis
spec:
  serviceName: crossfix-redis
  replicas: 1
  selector:
    matchLabels: {app: crossfix, role: redis}
  template:
    metadata:
      labels: {app: crossfix, role: redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7
          args:
            [redis-server, --appendonly, "yes", --appendfsync, always, --save, "",
             --maxmemory, 2gb, --maxmemory-policy, noeviction, --requirepass, $(PASSWORD)]
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: {name: crossfix, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            tcpSocket: {port: redis}
          # Twice maxmemory, for the fork that rewrites the log.
          resources:
            requests: {cpu: 500m, memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: crossfix-redis
spec:
  clusterIP: None
  selector: {app: crossfix, role: redis}
  ports:
    - {name: redis, port: 6379}
