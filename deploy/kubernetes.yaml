# Three blindgrep nodes over one bucket. Untested: it has never been applied to a cluster.
# Set the image and the bucket, and create the secret as docs/deployment.md says.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: blindgrep
spec:
  replicas: 3
  selector:
    matchLabels: { app: blindgrep }
  template:
    metadata:
      labels: { app: blindgrep }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause below, then 20 seconds for running calls to finish.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: blindgrep }
      containers:
        - name: blindgrep
          image: blindgrep:0.1.0
          args:
            - serve
            - --storage=s3://BUCKET/PREFIX
            - --peers=blindgrep-nodes:7700
            - --listen=0.0.0.0:7700
            - --tls
            - --dir=/cache
            - --cache-size=60G
            - --memory-budget=28G
            - --metrics=0.0.0.0:7701
            - --log-json
          envFrom:
            - secretRef: { name: blindgrep }
          ports:
            - { name: grpc, containerPort: 7700 }
            - { name: metrics, containerPort: 7701 }
          # A pod goes on getting connections until every load balancer has heard that it is
          # ending. The sleep action needs Kubernetes 1.30.
          lifecycle:
            preStop:
              sleep: { seconds: 15 }
          # Kubernetes' own gRPC probe does not speak TLS.
          readinessProbe:
            tcpSocket: { port: grpc }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /metrics, port: metrics }
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: { cpu: "8", memory: 32Gi, ephemeral-storage: 64Gi }
            limits: { memory: 32Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: cache, mountPath: /cache }
      volumes:
        - name: cache
          emptyDir: { sizeLimit: 64Gi }
---
# Resolves to every ready node. This is how nodes find each other.
apiVersion: v1
kind: Service
metadata:
  name: blindgrep-nodes
spec:
  clusterIP: None
  selector: { app: blindgrep }
  ports:
    - { name: grpc, port: 7700 }
---
# For clients. TLS passes through to the nodes, which share one certificate.
apiVersion: v1
kind: Service
metadata:
  name: blindgrep
spec:
  type: LoadBalancer
  selector: { app: blindgrep }
  ports:
    - { name: grpc, port: 7700 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: blindgrep
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: blindgrep }
