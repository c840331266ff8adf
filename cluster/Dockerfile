# srlcore with JAX for CUDA 12, for every node of a cluster. From a clone of srlcore:
#   docker build --file cluster/Dockerfile --tag REGISTRY/srlcore:cuda12 .
# JAX's wheels bring CUDA and cuDNN. The host supplies NVIDIA's driver, 525 or later, and its container toolkit.
FROM python:3.11-slim-bookworm

# The launcher needs rsync, ssh and tmux, KubeRay's probes wget, and `dvc exp` git.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends git openssh-client procps rsync tmux wget \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/srlcore
# ray[default] adds the job server that KubeRay submits to, and boto3 lets the head start AWS nodes.
RUN pip install --no-cache-dir --constraint /opt/srlcore/constraints.txt '/opt/srlcore[cuda12]' 'ray[default]' boto3

ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    DVC_NO_ANALYTICS=1 \
    MLFLOW_DISABLE_TELEMETRY=true
WORKDIR /project
