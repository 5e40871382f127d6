version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errname
    - errorlint
    - gocritic
    - gocyclo
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        # The examples print as they go, and have nowhere to report a failure to.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gocyclo:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
    thelper:
      test:
        begin: false # the function that bubble or each is given is the test itself
    usestdlibvars:
      http-method: false
      http-status-code: false
  exclusions:
    rules:
      # Closing what was only read cannot lose anything.
      - linters: [errcheck]
        path: (_test\.go|^examples/)
        text: (Close|RemoveAll)`

      # Only a bare io.EOF ends a stream. A wrapped one is a connection that broke.
      - linters: [errorlint]
        source: '[=!]= io\.EOF'
      # The comparison covers routes that the official client calls deprecated.
      - linters: [staticcheck]
        path: compare/
        text: SA1019

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt]
