# A Ray cluster on AWS whose GPU nodes come and go with the sweep. Fill in each REPLACE, then, in the project:
#   ray up cluster/ray-aws.yaml
#   ray rsync-up cluster/ray-aws.yaml ./ /project/
#   ray exec cluster/ray-aws.yaml 'cd /project && dvc repro' --tmux
cluster_name: srlcore
auth_mode: token  # `ray up` gives every node the token in ~/.ray/auth_token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: true  # `ray down` stops the head and keeps its disk, which holds the results

auth:
  ssh_user: ubuntu

docker:
  image: REPLACE/srlcore:0.3.0-cuda13  # built from cluster/Dockerfile
  container_name: srlcore
  run_options:
    - --ulimit nofile=65536:65536
    - --env RAY_ADDRESS=auto
    - --env SRL_AUTOSCALING=nodes=8,cpus=4,gpus=1  # the gpu nodes below
  head_run_options:
    - --volume /home/ubuntu/srlcore-project:/project  # Ray removes its containers, with all that they hold
  worker_run_options:
    - --gpus all

# On each host, before the image is pulled. For a private registry, add its login here and give both kinds of node an
# IamInstanceProfile that may read it. For Amazon's:
#   - aws ecr get-login-password --region us-west-2 | docker login --username AWS --password-stdin REGISTRY
initialization_commands:
  - mkdir -p /home/ubuntu/srlcore-project  # or Docker would make it, as root's

head_node_type: head
available_node_types:
  head:  # on demand, as it holds the results; it trains nothing
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.xlarge
      ImageId: &image ami-REPLACE  # Ubuntu with Docker, NVIDIA's driver 580 or later and its container toolkit
      # Your own group: SSH from your address, and all traffic from the group itself. Without one, Ray makes a group
      # whose SSH port is open to the world.
      SecurityGroupIds: &groups [sg-REPLACE]
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 200}
  gpu:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 4, GPU: 1}
    node_config:
      InstanceType: g5.xlarge
      ImageId: *image
      SecurityGroupIds: *groups
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot}  # a pre-empted run resumes from its checkpoint

# `ray rsync-up` sends the project to the head alone. Workers get all they need through Ray.
rsync_exclude: ["**/.venv", "**/__pycache__"]

# The image has everything. Left out, these would install a nightly Ray.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml --dashboard-host=127.0.0.1
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
