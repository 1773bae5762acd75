version: v2
inputs:
  - directory: src/proto
plugins:
  - local: protoc-gen-es
    out: src/proto/gen
    opt: [target=ts, import_extension=ts, erasable_syntax=true]
