# `dvc repro` as a KubeRay job whose GPU pods come and go with the sweep. Fill in each REPLACE, then:
#   kubectl apply --filename cluster/kuberay-job.yaml
# The volume outlives the job: it holds the project, and a job that is applied again resumes from it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: srlcore-project
spec:
  accessModes: [ReadWriteOnce]  # only the head mounts it
  resources:
    requests: {storage: 100Gi}
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: srlcore
spec:
  # `srl init` adds only the files that are missing. The ConfigMap holds params.yaml and any economies of your own.
  entrypoint: bash -c 'cd /project && cp /inputs/* . && srl init . && dvc repro'
  backoffLimit: 3  # after the loss of the head, a new cluster resumes the sweep
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}
    enableInTreeAutoscaling: true
    autoscalerOptions: {version: v2, idleTimeoutSeconds: 120}
    headGroupSpec:
      serviceType: ClusterIP  # reachable only inside Kubernetes
      rayStartParams: {num-cpus: "0"}  # the head trains nothing
      template:
        spec:
          restartPolicy: Never
          containers:
            - name: head
              image: REPLACE/srlcore:cuda12  # built from cluster/Dockerfile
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
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            containers:
              - name: worker
                image: REPLACE/srlcore:cuda12
                resources:
                  requests: {cpu: "4", memory: 12Gi}
                  limits: {cpu: "4", memory: 12Gi, nvidia.com/gpu: 1}
