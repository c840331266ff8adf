# `dvc repro` as a KubeRay job whose GPU pods come and go with the sweep. Fill in each REPLACE, then:
#   kubectl apply --filename cluster/kuberay-volume.yaml --filename cluster/kuberay-job.yaml
# The volume outlives the job: it holds the project, and every later attempt or job resumes from it.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: srlcore
spec:
  # The ConfigMap holds params.yaml and any economies of your own. A killed attempt leaves DVC's list of busy files
  # behind, which a new pod would mistake for a live one.
  entrypoint: bash -c 'cd /project && rm -f .dvc/tmp/rwlock && cp /inputs/* . && srl init . && dvc repro'
  # KubeRay would retry any failure, and rent GPUs to train a diverged seed again. The sweep itself replaces lost workers.
  backoffLimit: 0
  submitterPodTemplate:  # the default one would lack the registry's secret
    spec:
      restartPolicy: Never
      imagePullSecrets: &secrets [{name: srlcore-registry}]  # for a private registry; without it, only a warning
      containers:
        - name: submitter
          image: &image REPLACE/srlcore:0.3.0-cuda13  # built from cluster/Dockerfile
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}  # needs KubeRay 1.5.1 or later
    enableInTreeAutoscaling: true
    autoscalerOptions: {version: v2, idleTimeoutSeconds: 120}
    headGroupSpec:
      serviceType: ClusterIP  # reachable only inside Kubernetes
      rayStartParams: {num-cpus: "0"}  # the head trains nothing
      template:
        spec:
          restartPolicy: Never
          imagePullSecrets: *secrets
          securityContext: {fsGroup: 1000, fsGroupChangePolicy: OnRootMismatch}  # the image's user writes the volume
          containers:
            - name: head
              image: *image
              env:
                - {name: SRL_AUTOSCALING, value: "nodes=8,cpus=4,gpus=1"}  # the gpu group below
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: project, mountPath: /project}
                - {name: inputs, mountPath: /inputs, readOnly: true}
          volumes:
            - name: project
              persistentVolumeClaim: {claimName: srlcore-project}
            - name: inputs
              configMap: {name: srlcore-inputs}
    workerGroupSpecs:
      - groupName: gpu
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            restartPolicy: Never
            imagePullSecrets: *secrets
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            containers:
              - name: worker
                image: *image
                env:
                  - {name: LD_LIBRARY_PATH, value: /usr/local/nvidia/lib64}  # where GKE puts the driver
                resources:
                  requests: {cpu: "4", memory: 12Gi}
                  limits: {cpu: "4", memory: 12Gi, nvidia.com/gpu: 1}
