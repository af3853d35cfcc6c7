#!/bin/sh
# Runs SeaweedFS in the working folder, with one bucket, `arke`, and the keys in AWS_ACCESS_KEY_ID
# and AWS_SECRET_ACCESS_KEY. It listens on loopback; any arguments go to `weed server`.
# The file `ready` exists while the bucket can be used.
set -eu

master=${S3_MASTER_PORT:-9333} # or PORT.GRPC_PORT, with -master.port.grpc
rm -f ready
umask 077
cat > s3.json <<END
{"identities": [{"name": "arke", "actions": ["Read", "Write", "List"], "credentials": [
  {"accessKey": "${AWS_ACCESS_KEY_ID:?}", "secretKey": "${AWS_SECRET_ACCESS_KEY:?}"}]}]}
END
unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY # or SeaweedFS would make them an administrator's

tell() { echo "$1" | weed shell -master="127.0.0.1:$master" 2>&1; }

# Unless it is told to, SeaweedFS answers a write before that is on its disk.
prepare() {
  tell "s3.bucket.list" | grep -q '^ *arke' || tell "s3.bucket.create -name=arke" | grep -q created &&
    tell "fs.configure -locationPrefix=/buckets/arke/ -fsync -apply" | grep -q '"fsync": *true'
}
(
  until prepare; do
    kill -0 $$ && sleep 1 || exit
  done
  touch ready
) &

exec weed server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.port="${master%.*}" \
  -master.telemetry=false -master.volumeSizeLimitMB=1024 -volume.max=0 \
  -s3 -s3.config=s3.json -s3.port.iceberg=0 "$@"
