# Run this with `beamtile serve config`, and check it with `beamtile admin check-config`.
# docs/configuration.md lists every key. A config.yml written for Tiled works too.

trees:
  # A folder of files, indexed where they lie. Nothing is written into it.
  - path: /files
    tree: files
    args:
      directory: ${DATA:-examples/data}
      watch: true
      mimetypes_by_file_ext:
        .meas: text/csv
      mimetype_detection_hook: examples/plugins/detect.js:detect

  # A catalog that clients write to. Give a postgresql:// URI to share it between servers.
  - path: /processed
    tree: catalog
    args:
      uri: sqlite:///storage/catalog.db
      init_if_not_exists: true
      writable_storage: [storage/data]
      metadata:
        description: Results of analysis

# Modules are found beside this file, in the working folder, or among npm packages.
plugins:
  - examples/plugins/spe.ts
  - examples/plugins/sidecar.js

authentication:
  # Without a key here, a new one is printed at each start.
  # single_user_api_key: ${API_KEY}
  allow_anonymous_access: false

uvicorn:
  host: 127.0.0.1
  port: 8000
