apiVersion: v1
kind: Service
metadata: { name: pce-etcd }
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: pce-etcd }
  ports:
    - { name: client, port: 2379 }
    - { name: peer, port: 2380 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: pce-etcd }
spec:
  serviceName: pce-etcd
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: pce-etcd }
  template:
    metadata:
      labels: { app: pce-etcd }
    spec:
      automountServiceAccountToken: false
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: pce-etcd }
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: etcd
          image: quay.io/coreos/etcd:v3.5.21
          command:
            - /usr/local/bin/etcd
            - --name=$(POD)
            - --data-dir=/data/etcd
            - --auto-compaction-retention=10m
            - --listen-client-urls=http://0.0.0.0:2379
            - --advertise-client-urls=http://$(POD).pce-etcd:2379
            - --listen-peer-urls=http://0.0.0.0:2380
            - --initial-advertise-peer-urls=http://$(POD).pce-etcd:2380
            - --initial-cluster=pce-etcd-0=http://pce-etcd-0.pce-etcd:2380,pce-etcd-1=http://pce-etcd-1.pce-etcd:2380,pce-etcd-2=http://pce-etcd-2.pce-etcd:2380
          env:
            - name: POD
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          readinessProbe:
            httpGet: { path: /health, port: 2379 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 8Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: pce-etcd }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: pce-etcd }
---
# Whoever can write to etcd owns the state.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: pce-etcd }
spec:
  podSelector:
    matchLabels: { app: pce-etcd }
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - { key: app, operator: In, values: [pce, pce-etcd] }
