version: "2"
run:
  build-tags: [players, netns, browser, packaging, soak, loop]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    gocognit:
      min-complexity: 30
    misspell:
      ignore-rules: [programme, programmes]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
