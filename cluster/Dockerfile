# srlcore with JAX's CUDA build, for every node of a cluster. From a clone of srlcore:
#   docker build --platform linux/amd64 --file cluster/Dockerfile --tag REGISTRY/srlcore:0.3.0-cuda13 .
# JAX's wheels bring CUDA and cuDNN. The host supplies NVIDIA's driver, 580 or later, and its container toolkit.
# For a driver from 525 or a card below compute capability 7.5, add --build-arg CUDA=12. Never do so for Blackwell
# cards, on which CUDA 12 can give wrong numbers.
# The platform is named because an image built on an Apple laptop would otherwise not run on the nodes.
FROM --platform=linux/amd64 python:3.11.13-slim-bookworm@sha256:86adf8dbadc3d6e82ee5dd2c74bec2e1c2467cdad47886280501df722372d2e1

# The launcher needs rsync, ssh and tmux, KubeRay's probes wget, and `dvc exp` git.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends git openssh-client procps rsync tmux wget \
    && rm -rf /var/lib/apt/lists/*

ARG CUDA=13
COPY . /opt/srlcore
# ray[default] adds the job server that KubeRay submits to, boto3 lets the head start AWS nodes, and DVC's extras
# let `dvc push` reach a remote.
RUN pip install --no-cache-dir --constraint /opt/srlcore/constraints.txt \
    "/opt/srlcore[cuda$CUDA]" 'ray[default]' boto3 'dvc[azure,gs,s3,ssh]'

# Not root, so that the project's files stay its owner's. The home folder is open to whichever id `--user` gives.
RUN useradd --uid 1000 --create-home srl \
    && chmod 1777 /home/srl \
    && install --directory --owner srl --group srl /project \
    && git config --system safe.directory /project
USER 1000:1000

ENV HOME=/home/srl \
    USER=srl \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ \
    DVC_NO_ANALYTICS=1 \
    MLFLOW_DISABLE_TELEMETRY=true
WORKDIR /project
