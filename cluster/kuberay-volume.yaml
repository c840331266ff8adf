# The project's disk, with all finished runs and checkpoints. It has a file of its own so that deleting the job
# cannot delete it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: srlcore-project
spec:
  accessModes: [ReadWriteOnce]  # only the head mounts it
  resources:
    requests: {storage: 100Gi}
