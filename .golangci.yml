version: "2"
run:
  build-tags: [bench]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - gocheckcompilerdirectives
    - gocritic
    - intrange
    - makezero
    - nilnesserr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  exclusions:
    rules:
      - { linters: [forbidigo], path-except: '_test\.go$|^testenv/|^internal/dev/' }
  settings:
    forbidigo:
      forbid:
        - { pattern: '^exec\.Command', msg: "use internal/leaf/tied, so that the child dies with the test" }
    # Imports point inward; docs/dev/architecture.md has the picture.
    depguard:
      rules:
        leaves:
          list-mode: lax
          files: ["**/internal/leaf/**", "!$test"]
          deny:
            - { pkg: github.com/factorlock/factorlock, desc: a leaf imports nothing of the project }
        rules:
          list-mode: lax
          files: ["**/lockout/*.go", "**/lockout/internal/**", "!$test"]
          allow:
            - github.com/factorlock/factorlock/internal/leaf/address
            - github.com/factorlock/factorlock/internal/leaf/reason
            - github.com/factorlock/factorlock/internal/leaf/turn
            - github.com/factorlock/factorlock/internal/leaf/spray
            - github.com/factorlock/factorlock/internal/leaf/who
            - github.com/factorlock/factorlock/lockout/internal/rules
          deny:
            - { pkg: github.com/factorlock/factorlock, desc: the rules know no adapter }
            - { pkg: github.com/go-ldap, desc: the rules know no adapter }
            - { pkg: github.com/prometheus, desc: the rules know no adapter }
            - { pkg: net/http, desc: the rules know no adapter }
            - { pkg: database/sql, desc: the rules know no adapter }
        public:
          list-mode: lax
          files: ["**/capability/*.go", "**/client/*.go", "**/directory/*.go", "**/fallback/*.go", "**/ldapstore/*.go", "!$test"]
          allow:
            - github.com/factorlock/factorlock/internal/leaf
          deny:
            - { pkg: github.com/factorlock/factorlock/internal, desc: a public package shares only the leaves }
        config-and-reports:
          list-mode: lax
          files: ["**/internal/config/**", "**/internal/report/**", "!$test"]
          deny:
            - { pkg: github.com/factorlock/factorlock/internal/door, desc: doors import this and not the other way }
        wiring:
          list-mode: lax
          files: ["**/internal/config/**", "**/internal/report/**", "**/internal/door/**", "!$test"]
          deny:
            - { pkg: github.com/factorlock/factorlock/internal/run, desc: only commands import what runs the doors }
        product:
          list-mode: lax
          files: ["**/cmd/factorlock/*.go", "**/internal/config/**", "**/internal/report/**", "**/internal/door/**", "**/internal/run/**", "!$test"]
          deny:
            - { pkg: github.com/factorlock/factorlock/internal/dev, desc: the product imports no test helper }
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
