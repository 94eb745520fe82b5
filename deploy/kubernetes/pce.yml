# Three servers that elect a leader through etcd.yml. docs/deployment.md says how to make the secret.
apiVersion: v1
kind: ConfigMap
metadata: { name: pce }
data:
  pce.toml: |
    [http]
    listen = "0.0.0.0:8080"

    [[http.token]]
    name = "operator"
    role = "operator"
    token_file = "/run/secrets/pce/operator"

    [[http.token]]
    name = "monitor"
    role = "read-only"
    token_file = "/run/secrets/pce/monitor"

    [cluster]
    etcd = ["http://pce-etcd-0.pce-etcd:2379", "http://pce-etcd-1.pce-etcd:2379", "http://pce-etcd-2.pce-etcd:2379"]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: pce }
spec:
  serviceName: pce
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: pce }
  template:
    metadata:
      labels: { app: pce }
    spec:
      automountServiceAccountToken: false
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: pce }
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: pce
          image: pce:0.1.0
          args: [serve, --config, /etc/pce/pce.toml, --log-format, json]
          ports:
            - { name: pcep, containerPort: 4189 }
            - { name: http, containerPort: 8080 }
          # Not /readyz: a standby takes sessions and requests too, and a rolling update would wait for it for ever.
          readinessProbe:
            httpGet: { path: /healthz, port: http }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            failureThreshold: 6
          resources:
            requests: { cpu: "1", memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/pce }
            - { name: tokens, mountPath: /run/secrets/pce }
      volumes:
        - name: config
          configMap: { name: pce }
        - name: tokens
          secret: { secretName: pce, defaultMode: 0440 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: pce }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: pce }
---
# The API. Any server takes any request.
apiVersion: v1
kind: Service
metadata: { name: pce }
spec:
  clusterIP: None
  selector: { app: pce }
  ports:
    - { name: http, port: 8080 }
---
# A router has a session with every server, so each has an address. Local keeps the router's own address.
apiVersion: v1
kind: Service
metadata: { name: pcep-0 }
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector: { statefulset.kubernetes.io/pod-name: pce-0 }
  ports:
    - { name: pcep, port: 4189 }
---
apiVersion: v1
kind: Service
metadata: { name: pcep-1 }
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector: { statefulset.kubernetes.io/pod-name: pce-1 }
  ports:
    - { name: pcep, port: 4189 }
---
apiVersion: v1
kind: Service
metadata: { name: pcep-2 }
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector: { statefulset.kubernetes.io/pod-name: pce-2 }
  ports:
    - { name: pcep, port: 4189 }
