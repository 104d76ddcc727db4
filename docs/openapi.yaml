openapi: 3.0.3
info:
  title: factorlock
  version: "1"
  description: >-
    Counts failed sign-in attempts per user and per method. api.md is the guide. x-role is the role that a call needs.
    Escape a name or a source in a path, as in 2001:db8::%2F64. Attackers can choose sources, so escape them when you show them.
    A listener takes 4,096 connections and 32 KiB of headers. Headers must arrive within 5 seconds, and a whole request within 10.
servers:
  - url: http://127.0.0.1:8389
security:
  - token: []
paths:
  /v1/sign-ins:
    post:
      operationId: signIn
      summary: Sign in with a password alone
      x-role: login
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user, password]
              properties:
                user: { type: string, minLength: 1, maxLength: 1024 }
                password: { type: string, format: password, minLength: 1, maxLength: 1024 }
                source: { type: string, maxLength: 256, description: "Where the person is, such as an IP address" }
                device: { $ref: "#/components/schemas/Device" }
      responses:
        "200":
          description: The person is signed in. A wrong password is the problem wrong_password.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [result, reason, account]
                properties:
                  result: { type: string, enum: [success] }
                  reason: { type: string, maxLength: 0 }
                  account: { $ref: "#/components/schemas/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/forward-auth:
    get:
      operationId: forwardAuth
      summary: Tell a web server whether to let a request through
      description: >-
        Every other HTTP method works the same, and a body is ignored. Credentials that aren't UTF-8 are read as Latin-1.
        Each refusal of the person is the same 401 with a Basic challenge, after a time that is rounded up to half a second.
        That is also so for anyone outside the token's forward_auth_group, whose password is neither tried nor counted.
        With a self-service page a refusal has that URL in the header Factorlock-Self-Service, and for a browser is HTML with a link.
        A request without credentials gets it at once, and counts nothing. 403 means that the web server's token is wrong,
        400 that the entry of X-Forwarded-For that would be believed is no address, and 503 an outage or too long a wait.
      x-role: login
      security: [{ forwardToken: [], person: [] }]
      parameters:
        - { name: X-Forwarded-For, in: header, schema: { type: string }, description: Believed from http.forwarders only }
      responses:
        "204":
          description: The person is signed in
          headers:
            Remote-User:
              required: true
              schema: { type: string }
              description: >-
                The entry's uid or sAMAccountName: of several values the one in the DN, or else the first in alphabetical order.
                It is the DN if another user has that name or its plain form, or if the name has a "=". It is UTF-8, and a "%",
                an unprintable character and a space at either end are percent-encoded. A leaver's name can be given to someone new.
        default: { $ref: "#/components/responses/Problem" }
  /v1/flows:
    post:
      operationId: startFlow
      summary: Start a sign-in or a self-service unlock
      x-role: login
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user]
              properties:
                user: { type: string, minLength: 1, maxLength: 1024 }
                type: { type: string, enum: [login, unlock], default: login }
                source: { type: string, maxLength: 256, description: "Where the person is, such as an IP address" }
                device: { $ref: "#/components/schemas/Device" }
      responses:
        "201":
          description: The flow has started
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [flow, account]
                properties:
                  flow: { type: string }
                  account: { $ref: "#/components/schemas/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/flows/{flow}/password:
    post:
      operationId: checkPassword
      summary: Have the daemon check the directory's password
      x-role: login
      parameters: [{ $ref: "#/components/parameters/flow" }]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [password]
              properties:
                password: { type: string, format: password, minLength: 1, maxLength: 1024 }
      responses:
        "200":
          description: The verdict. Only success lets the person go on.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [result, reason, account]
                properties:
                  result: { $ref: "#/components/schemas/Result" }
                  reason: { $ref: "#/components/schemas/Reason" }
                  account: { $ref: "#/components/schemas/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/flows/{flow}/attempts:
    post:
      operationId: reserveAttempt
      summary: Ask before you check a credential yourself
      x-role: login
      parameters: [{ $ref: "#/components/parameters/flow" }]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [method]
              properties:
                method: { type: string }
      responses:
        "201":
          description: Admitted. An attempt that is never reported counts as a failure.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [attempt]
                properties:
                  attempt: { type: string }
        default: { $ref: "#/components/responses/Problem" }
  /v1/flows/{flow}/attempts/{attempt}:
    put:
      operationId: reportAttempt
      summary: Report how an attempt ended; safe to repeat
      x-role: login
      parameters:
        - $ref: "#/components/parameters/flow"
        - { name: attempt, in: path, required: true, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [result]
              properties:
                result: { $ref: "#/components/schemas/Result" }
                complete:
                  type: boolean
                  description: With a success, also complete the flow, which saves a call and a write. With another result the flow stays open.
      responses:
        "200": { $ref: "#/components/responses/FlowAccount" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/flows/{flow}/complete:
    post:
      operationId: completeFlow
      summary: End a flow, and reset the counters of the methods that succeeded in it; safe to repeat
      x-role: login
      parameters: [{ $ref: "#/components/parameters/flow" }]
      responses:
        "200": { $ref: "#/components/responses/FlowAccount" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/capabilities:
    get:
      operationId: capabilities
      summary: The mode, and the reason for it
      x-role: any
      responses:
        "200":
          description: What the daemon can do on its directory
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [vendor, mode, per_method_counters, reason, enforcing]
                properties:
                  vendor: { type: string, enum: [openldap, 389ds, msad, generic] }
                  product: { type: string, enum: [freeipa], description: What the server is part of; absent if nothing }
                  mode: { type: string, enum: [directory, sidecar, unsupported] }
                  per_method_counters: { type: boolean }
                  reason: { type: string }
                  enforcing: { type: boolean, description: False during a trial run }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users:
    get:
      operationId: listLocked
      summary: List locked accounts by name. Give either locked or would_lock.
      x-role: read
      parameters:
        - { name: locked, in: query, schema: { type: boolean, enum: [true] } }
        - { name: would_lock, in: query, schema: { type: boolean, enum: [true] } }
        - { name: waiting, in: query, schema: { type: boolean }, description: "Adds to the locked accounts those that wait on the directory's count" }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 5000, default: 100 } }
        - { name: after, in: query, schema: { type: string }, description: The next of the page before }
      responses:
        "200":
          description: One page, without familiar, devices, source_locks and history. It can be short although more follows.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [users, next]
                properties:
                  users: { type: array, items: { $ref: "#/components/schemas/Account" } }
                  scopes:
                    type: object
                    description: "The accounts of all pages, by the scope of their widest lock; only with [smart]"
                    additionalProperties: false
                    required: [everyone, strangers, source]
                    properties:
                      everyone: { type: integer }
                      strangers: { type: integer }
                      source: { type: integer }
                  waiting: { type: integer, description: The accounts of all pages that only wait }
                  next: { type: string, nullable: true, description: Null on the last page }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/access:
    get:
      operationId: userAccess
      summary: Whether the user's right password would be taken from one place. It changes nothing, and tries no password.
      x-role: read
      parameters:
        - { $ref: "#/components/parameters/user" }
        - { name: source, in: query, schema: { type: string, maxLength: 256 }, description: "Without it, the answer is for a sign-in that names no source" }
        - { name: device, in: query, schema: { type: string }, description: One of the account's devices }
      responses:
        "200":
          description: What stops her there. A password that is blocked doesn't show.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [allowed, stops]
                properties:
                  allowed: { type: boolean }
                  shared: { type: boolean, description: "The source stands for many people, and can't be allowed" }
                  stops: { type: array, items: { $ref: "#/components/schemas/Stop" } }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}:
    get:
      operationId: userStatus
      summary: A user's account
      x-role: read
      parameters: [{ $ref: "#/components/parameters/user" }]
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
    delete:
      operationId: eraseUser
      summary: Erase someone whose entry is gone from the store and the journal
      description: It takes the account name, DN or ID that she had. Someone who is still in the directory is refused with invalid_request.
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      requestBody: { $ref: "#/components/requestBodies/Note" }
      responses:
        "200":
          description: Who was erased, and the places that may still hold their data
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [erased, stays]
                properties:
                  erased: { type: array, items: { $ref: "#/components/schemas/BulkUser" } }
                  stays: { type: array, items: { type: string } }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/lock:
    post:
      operationId: lockUser
      summary: Lock an account until an administrator unlocks it
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      requestBody: { $ref: "#/components/requestBodies/Change" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/unlock:
    post:
      operationId: unlockUser
      summary: Lift every lock, the directory's too, and set every counter to 0
      description: An account that was shut in the directory stays as it is, and the answer is unlock_not_allowed.
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      requestBody: { $ref: "#/components/requestBodies/Change" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/familiar/{source}:
    put:
      operationId: allowSource
      summary: Make a source familiar, and clear what failed there; safe to repeat
      description: Other locks stay. A shared source is refused with invalid_request.
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }, { $ref: "#/components/parameters/source" }]
      requestBody: { $ref: "#/components/requestBodies/Change" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
    delete:
      operationId: forgetSource
      summary: Make a familiar source or device a stranger again
      description: The devices that were learned there go too. For a day, no sign-in makes it familiar again. A lock that it had stays.
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }, { $ref: "#/components/parameters/source" }]
      requestBody: { $ref: "#/components/requestBodies/Change" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/forget-all:
    post:
      operationId: forgetAll
      summary: Forget every familiar source and device; safe to repeat
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      requestBody: { $ref: "#/components/requestBodies/Change" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/actions:
    get:
      operationId: listActions
      summary: What people did through every daemon of the journal, the newest first; needs [journal]
      x-role: read
      parameters:
        - { name: user, in: query, schema: { type: string } }
        - { name: by, in: query, schema: { type: string }, description: "A token's name, a member's, or a login name" }
        - { name: since, in: query, schema: { type: string, format: date-time }, description: By default all that is kept }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 100 } }
        - { name: after, in: query, schema: { type: string }, description: The next of the page before }
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [since, actions, gaps, next]
                properties:
                  since: { $ref: "#/components/schemas/Time" }
                  actions:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [time, kind, by]
                      properties:
                        time: { $ref: "#/components/schemas/Time" }
                        kind: { type: string, enum: [lock, unlock, self_unlock, allow, forget, lift, erase] }
                        user: { $ref: "#/components/schemas/BulkUser" }
                        target: { type: string, description: "The source that was allowed, forgotten or blocked" }
                        by: { type: string, description: 'A token, or "console:" and a member' }
                        login: { type: string, description: "What the caller claimed, percent-encoded, in the header Factorlock-Login" }
                        source: { type: string, description: Where the caller was }
                        note: { type: string }
                  gaps:
                    type: array
                    description: The times for which actions may be missing
                    items:
                      type: object
                      additionalProperties: false
                      properties:
                        cause: { type: string, enum: [no_daemon, silent_daemon, dropped, erased, old_daemon] }
                        from: { $ref: "#/components/schemas/Time" }
                        until: { $ref: "#/components/schemas/Time" }
                        events: { type: integer }
                  next: { type: string, nullable: true, description: Null on the last page }
        default: { $ref: "#/components/responses/Problem" }
  /v1/unlock-all:
    post:
      operationId: unlockAll
      summary: Lift the locks that failures caused, one page of accounts at a time; safe to repeat
      x-role: admin
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                method: { type: string, description: Only locks of this method }
                since: { type: string, format: date-time, description: Only locks that began then or later }
                except_exposed: { type: boolean, description: Pass over the accounts that are exposed }
                dry_run: { type: boolean }
                note: { type: string, maxLength: 1024 }
                limit: { type: integer, minimum: 1, maximum: 5000, default: 100 }
                after: { type: string, description: The next of the page before }
      responses:
        "200":
          description: The outcome for one page
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [unlocked, failed, remaining, next]
                properties:
                  unlocked: { type: array, items: { $ref: "#/components/schemas/BulkUser" } }
                  exposed: { type: array, items: { $ref: "#/components/schemas/BulkUser" }, description: Those of the unlocked who need a new password. Active Directory takes the old one for up to an hour }
                  password_known: { type: array, items: { $ref: "#/components/schemas/BulkUser" }, description: Those of the exposed with that cause }
                  passed_over: { type: array, items: { $ref: "#/components/schemas/BulkUser" }, description: "Exposed accounts that stay locked, as except_exposed asked" }
                  failed: { type: array, items: { $ref: "#/components/schemas/BulkUser" } }
                  remaining: { type: integer, description: Accounts on later pages }
                  next: { type: string, nullable: true, description: Null on the last page }
        default: { $ref: "#/components/responses/Problem" }
  /v1/blocks:
    get:
      operationId: listBlocks
      summary: The sources and passwords that are blocked, the last tried first
      description: Without [journal], each daemon has its own blocks.
      x-role: read
      responses:
        "200":
          description: The blocks in force
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [blocks]
                properties:
                  blocks: { type: array, items: { $ref: "#/components/schemas/Block" } }
        default: { $ref: "#/components/responses/Problem" }
  /v1/blocks/{id}:
    delete:
      operationId: liftBlock
      summary: Lift a block on this daemon, and on those that share its journal
      x-role: admin
      parameters: [{ name: id, in: path, required: true, schema: { type: string } }]
      requestBody: { $ref: "#/components/requestBodies/Note" }
      responses:
        "200":
          description: The block that was lifted
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Block" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/report:
    get:
      operationId: siteReport
      summary: What happened on every daemon of the journal, and whether to enforce
      description: Without [journal], the answer is the problem unsupported. Each list has up to 1,000 items, those that matter most first.
      x-role: read
      parameters:
        - { name: since, in: query, schema: { type: string, format: date-time }, description: By default a week ago }
        - { name: offset, in: query, schema: { type: integer, minimum: 0 }, description: "Leaves off so many items of each list, which ends at 20,000" }
      responses:
        "200":
          description: The report
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Report" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/sources/{source}:
    get:
      operationId: sourceActivity
      summary: Who signed in or failed from somewhere; needs [journal]
      x-role: read
      parameters:
        - { name: source, in: path, required: true, schema: { type: string, maxLength: 256 }, description: "An address, a network with its slash, or a source's text" }
        - { name: since, in: query, schema: { type: string, format: date-time }, description: By default all that is kept }
        - { name: offset, in: query, schema: { type: integer, minimum: 0 }, description: Leaves off so many items of each list }
      responses:
        "200":
          description: Up to 1,000 pairs of a user and a source; first those that passed anything, then by their failed tries
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [since, users, total, unknown_names, unknown_tries]
                properties:
                  since: { $ref: "#/components/schemas/Time" }
                  total: { type: integer, description: Also counts the pairs that are left off }
                  unknown_names: { type: integer, description: Different names that match nobody; too low where a flood was folded }
                  unknown_tries: { type: integer }
                  directory: { type: array, description: "Failures in domain controllers' logs. Windows can log one try twice.", items: { $ref: "#/components/schemas/DirectorySource" } }
                  directory_total: { type: integer }
                  directory_unknown_names: { type: integer }
                  directory_unknown_tries: { type: integer }
                  offset: { type: integer }
                  gaps: { type: integer, description: "How many the journal has in that time; the report lists them" }
                  users:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      properties:
                        user: { type: string }
                        dn: { type: string }
                        source: { type: string }
                        sign_ins: { type: integer, description: A flow counts once it completes }
                        right_passwords: { type: integer, description: Also in flows that never completed }
                        passed: { type: integer, description: Successes of other methods }
                        failures: { type: integer }
                        repeats: { type: integer }
                        refused: { type: integer }
                        first: { $ref: "#/components/schemas/Time" }
                        last: { $ref: "#/components/schemas/Time" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/directory-events:
    post:
      operationId: importDirectoryEvents
      summary: Take events of a domain controller's log; needs [journal] and Active Directory
      x-role: feed
      requestBody:
        description: "Up to 4 MiB of Windows' XML, or the JSON of Winlogbeat, NXLog or Samba, under any content type. It is safe to send again."
        content:
          text/plain:
            schema: { type: string }
      responses:
        "200":
          description: What became of each event
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                properties:
                  stored: { type: integer }
                  duplicates: { type: integer }
                  other: { type: integer, description: They say nothing about a lockout }
                  untimely: { type: integer, description: "Older than the journal keeps, or over an hour ahead" }
                  flooded: { type: integer, description: Past the journal's limit for their hour }
                  bad: { type: integer }
                  errors: { type: array, items: { type: string }, description: Names the first 20 bad ones }
        default: { $ref: "#/components/responses/Problem" }
components:
  securitySchemes:
    token: { type: http, scheme: bearer, description: "The secret of one of [[http.tokens]]. The role admin may call everything." }
    forwardToken: { type: apiKey, in: header, name: Factorlock-Token, description: "The same secret, for forward auth" }
    person: { type: http, scheme: basic, description: "The person's name and password" }
  parameters:
    flow: { name: flow, in: path, required: true, schema: { type: string } }
    user: { name: user, in: path, required: true, schema: { type: string }, description: "A name, mail address or DN" }
    source: { name: source, in: path, required: true, schema: { type: string, maxLength: 256 }, description: "An address, or a source or device as the account shows it" }
  requestBodies:
    Change:
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              note: { type: string, maxLength: 1024 }
              revision: { type: string, description: "That of the account as it was seen. If an administrator's lock or an exposure has come since, the answer is changed." }
    Note:
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              note: { type: string, maxLength: 1024 }
  responses:
    Account:
      description: The account
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Account" }
    FlowAccount:
      description: The account after this step
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [account]
            properties:
              account: { $ref: "#/components/schemas/Account" }
    Problem:
      description: A refusal or an outage (RFC 9457)
      headers:
        Retry-After: { schema: { type: integer }, description: "Seconds; comes with 429" }
      content:
        application/problem+json:
          schema: { $ref: "#/components/schemas/Problem" }
  schemas:
    Result: { type: string, enum: [success, failure, exempt] }
    Reason:
      type: string
      description: >-
        Empty for a success. For a failure, wrong_password, or repeated_password if it was wrong before and so was not counted.
        For exempt, why the directory refused: password_expired, password_must_change, account_disabled, account_expired,
        account_inactive, logon_hours, workstation_not_allowed, account_restricted or not_tried. Exempt doesn't prove the password.
    Device:
      type: string
      format: password
      maxLength: 256
      description: A secret that the person's browser keeps, such as a random cookie. Only a digest is stored or shown.
    Guesses: { type: integer, description: "Wrong passwords on this side in the last 30 days; only with guesses_per_month, and absent if 0" }
    Familiar:
      type: array
      description: For the help desk only; the last used first
      items:
        type: object
        additionalProperties: false
        required: [source, last, days, locked]
        properties:
          source: { type: string, description: 'For a device, "device:" and a digest' }
          last: { type: string, format: date-time }
          learned_at: { type: string, description: "Where a device became familiar, while that source is" }
          days: { type: integer, description: On how many days it was used }
          locked: { type: boolean, description: "It is refused, by its own lock or by everyone's" }
          allowed: { type: boolean, description: The help desk added it }
          guesses: { $ref: "#/components/schemas/Guesses" }
    Counts:
      type: object
      nullable: true
      description: By method ID; null where per-method counters are unsupported
      additionalProperties: { type: integer }
    Lock:
      type: object
      nullable: true
      additionalProperties: false
      required: [reason, since, until]
      properties:
        reason: { type: string, enum: [failures, admin, directory] }
        method: { type: string }
        since: { type: string, format: date-time, nullable: true }
        until: { type: string, format: date-time, nullable: true }
        by: { type: string }
        note: { type: string }
        scope: { type: string, enum: [everyone, strangers, source], description: "Whom it keeps out; only with [smart]" }
        source: { type: string, description: "With the scope source: a familiar source or device, or an entry of trusted, shared or shared_names" }
        shared: { type: boolean, description: "That source stands for many people, and can't be allowed" }
        directory_count: { type: boolean, description: "Passwords get backoff, as they would trip the lockout of a directory that never forgets a failure" }
        shut: { type: boolean, description: "An administrator shut the account in the directory, and no unlock lifts that" }
    Stop:
      type: object
      description: One thing that would refuse a right password now
      additionalProperties: false
      required: [kind, scope, until, way_in]
      properties:
        kind:
          type: string
          description: shut is disabled or expired in the directory, directory is its own lock, and blocked is the source
          enum: [admin, shut, password_expired, directory, failures, guesses_per_month, backoff, directory_count, blocked]
        scope: { type: string, enum: [everyone, strangers, source] }
        source: { type: string }
        shared: { type: boolean, description: The source stands for many people }
        method: { type: string, description: The one whose failures caused it }
        since: { type: string, format: date-time }
        until: { type: string, format: date-time, nullable: true, description: Null if it doesn't end by itself }
        by: { type: string }
        note: { type: string }
        forgotten: { type: boolean, description: The help desk has forgotten that source or device }
        way_in:
          type: string
          description: >-
            allow: the stop's source, or if it has none, the user's. directory: ask whoever manages accounts there.
            lift: the block, where the config leaves no other way.
          enum: [allow, unlock, new_password, directory, lift]
        trial: { type: boolean, description: A trial run doesn't enforce it }
    HistoryLine:
      type: object
      description: Like events of the last 30 days
      additionalProperties: false
      required: [kind, count, first, last]
      properties:
        kind: { type: string, enum: [failure, repeat, refused, lock, unlock, forget] }
        method: { type: string }
        reason:
          type: string
          description: >-
            For an unlock: admin, self, expiry, or allow (with its source). For a lock: admin, guesses_per_month or directory_count.
            For a refusal: blocked, directory_count or backoff. Absent for a lock by max_failures, and for a refusal by a lock.
        block: { type: string, enum: [source, password], description: The kind of block that stopped the tries }
        by: { type: string }
        source: { type: string }
        several_sources: { type: boolean, description: "The line stands for several sources, and names none" }
        strangers: { type: boolean, description: "It happened on the strangers' side" }
        one_source: { type: boolean, description: "It happened on the side of a single source or device, shared or not" }
        device: { type: string, description: That device }
        after_password: { type: boolean, description: A later factor in a flow whose password was right }
        count: { type: integer }
        first: { type: string, format: date-time }
        last: { type: string, format: date-time }
    Block:
      type: object
      additionalProperties: false
      required: [id, kind, accounts, stopped, since, last, until]
      properties:
        id: { type: string }
        kind: { type: string, enum: [source, password] }
        source: { type: string }
        accounts: { type: integer, description: "Names that it was tried on, invented ones too" }
        stopped: { type: integer, description: Tries since it was blocked }
        since: { type: string, format: date-time }
        last: { type: string, format: date-time }
        until: { type: string, format: date-time }
    Time: { type: string, format: date-time }
    Scopes:
      type: object
      description: Locks that failures caused, by whom they keep out
      additionalProperties: false
      properties: { everyone: { type: integer }, strangers: { type: integer }, source: { type: integer } }
    DirectorySource:
      type: object
      description: A device in the domain controllers' logs
      additionalProperties: false
      properties:
        user: { type: string }
        dn: { type: string }
        source: { type: string, description: Empty where the log has none }
        claimed: { type: boolean, description: "The source is no address, but a name that the client gave" }
        controller: { type: boolean, description: "The source is a domain controller, which most likely passed the password on" }
        workstation: { type: string, description: The name that the client at an address gave }
        process: { type: string }
        protocol: { type: string, enum: [kerberos, ntlm, ldap, logon, ""], description: Empty where only a lock names the source }
        names: { type: integer, description: Invented ones too }
        count: { type: integer }
        last: { $ref: "#/components/schemas/Time" }
    Report:
      type: object
      description: Like events are folded by the hour, and sign-ins by the day, so a count can include some from just before since.
      additionalProperties: false
      required: [since, until, sign_ins, failures, repeats, refused, owners_refused, exposed, stale, crowds, attackers, gaps, totals, stranger_names, verdict]
      properties:
        since: { type: string, format: date-time, description: Later than was asked for if the journal is younger }
        until: { $ref: "#/components/schemas/Time" }
        enforcing: { type: boolean, description: For this daemon }
        trial_days: { type: integer, description: Days in UTC with a sign-in in a trial run }
        offset: { type: integer }
        sign_ins: { type: integer, description: A flow counts once it completes }
        failures: { type: integer, description: Without repeats }
        repeats: { type: integer }
        refused: { type: integer, description: "Tries that a lock, a wait or a block stopped, and names that match nobody" }
        locks: { $ref: "#/components/schemas/Scopes" }
        would_lock: { $ref: "#/components/schemas/Scopes" }
        blocks: { type: integer }
        self_unlocks: { type: integer, description: Times that users unlocked themselves; left out if 0 }
        owners_refused:
          type: array
          description: Right passwords or codes that a trial run let in, and enforcement would have refused
          items:
            type: object
            additionalProperties: false
            properties:
              user: { type: string }
              dn: { type: string }
              source: { type: string }
              by: { type: string }
              count: { type: integer }
              reason: { type: string, enum: [locked, backoff, blocked] }
              last: { $ref: "#/components/schemas/Time" }
              finding:
                type: string
                enum: [attacker, sprayed, mended, crowd, new_place, familiar_place, any_place]
                description: >-
                  What it probably was. The verdict passes over the first four: an attacker's source; a sprayed password, from the
                  sprayer or its owner; a source that the config has listed since; and one that the verdict's lines list. any_place is for a policy without familiar sources.
        exposed:
          type: array
          description: Users who need a new password, also from before since
          items:
            type: object
            additionalProperties: false
            properties:
              user: { type: string }
              dn: { type: string }
              cause: { type: string, enum: [password_known, sprayed_password] }
              last: { $ref: "#/components/schemas/Time" }
              unchecked: { type: boolean, description: "The account could not be read, so the exposure may have ended" }
        stale:
          type: array
          description: Devices that repeated an old password five times or more, locked or not
          items:
            type: object
            additionalProperties: false
            properties:
              user: { type: string }
              dn: { type: string }
              source: { type: string }
              by: { type: string }
              count: { type: integer }
              last: { $ref: "#/components/schemas/Time" }
        crowds:
          type: array
          description: Sources from which ten or more people sign in, and that the config doesn't list
          items:
            type: object
            additionalProperties: false
            properties:
              source: { type: string }
              by: { type: string }
              also_by: { type: string, description: A second door }
              users: { type: integer }
              outsiders: { type: integer, description: Names that failed there and never signed in there }
              attacked: { type: boolean, description: Attackers seem to come through it }
              list: { type: string, enum: [trusted, shared, shared_names], description: "The key of [smart] that probably fits; absent if none can hold it, or if both could" }
        attacks: { type: array, items: { $ref: "#/components/schemas/Attack" } }
        unclear: { type: array, description: "These fit an attacker, and also an owner or her old device", items: { $ref: "#/components/schemas/Attack" } }
        attackers:
          type: array
          description: The attacks of the kind address, once more
          items:
            type: object
            additionalProperties: false
            properties:
              source: { type: string }
              names: { type: integer, description: Invented ones too }
              count: { type: integer, description: Refused tries too }
              signed_in: { type: integer, description: Users as whom it got in }
              last: { $ref: "#/components/schemas/Time" }
        gaps:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              cause: { type: string, enum: [no_daemon, silent_daemon, dropped, erased, folded] }
              from: { $ref: "#/components/schemas/Time" }
              until: { $ref: "#/components/schemas/Time" }
              events: { type: integer }
        directory_locks: { type: array, description: "Whom the directory locked, and how often for each source", items: { $ref: "#/components/schemas/DirectorySource" } }
        directory_attackers: { type: array, description: Sources that failed on ten or more names at the domain controllers, items: { $ref: "#/components/schemas/DirectorySource" } }
        totals: { type: object, description: "By list, its length without the limit", additionalProperties: { type: integer } }
        stranger_names:
          type: object
          description: The names on which strangers failed. More than three times the usual day's, plus 20, is unusual.
          additionalProperties: false
          properties:
            last_24_hours: { type: integer }
            usual: { type: integer, nullable: true, description: The median of up to 28 days; null before there are three }
            unusual: { type: boolean }
            unusual_days:
              type: array
              items: { type: object, additionalProperties: false, properties: { day: { type: string, format: date }, names: { type: integer } } }
        verdict:
          type: object
          additionalProperties: false
          required: [decision, text, steps, config]
          properties:
            decision: { type: string, enum: [not_yet, enforce, enforcing] }
            text: { type: string }
            steps: { type: array, items: { type: string } }
            config: { type: array, items: { type: string }, description: "Lines for [smart], with what it lists already" }
    Attack:
      type: object
      description: Tries that belong together. Those of a spray can be in two, by their password and by their address or network.
      additionalProperties: false
      required: [kind, names, count, signed_in, last]
      properties:
        kind:
          type: string
          enum: [address, network, password, account, through, codes]
          description: through is an application that people sign in through; codes is a right password after which a later factor failed
        source: { type: string, description: The source or network that holds all its tries }
        user: { type: string, description: Where they are all on one }
        dn: { type: string }
        password: { type: string, description: "A random name, with which the IDs of that password's blocks begin" }
        directory: { type: boolean, description: Known from a domain controller's log }
        names: { type: integer, description: Invented ones too }
        count: { type: integer, description: Refused tries too }
        sources: { type: integer }
        signed_in: { type: integer, description: "Users as whom it got in, where that can be told from their own sign-ins" }
        last: { $ref: "#/components/schemas/Time" }
    BulkUser:
      type: object
      additionalProperties: false
      required: [id, name, dn]
      properties:
        id: { type: string }
        name: { type: string }
        dn: { type: string }
        detail: { type: string, description: Why the account is still locked; only under failed }
    Account:
      type: object
      description: >-
        A sign-in's answer gives locked and remaining as they apply to its source. The help desk's calls count a lock of any scope,
        and give the owner's remaining. lock is the widest one, and would_lock the one that a trial run doesn't enforce.
        With [smart], counters holds the failures of all sides together.
      additionalProperties: false
      required: [id, name, dn, locked, lock, counters, remaining, directory]
      properties:
        id: { type: string, description: It survives a rename and is never reused }
        name: { type: string, description: "Two users can share it, except in the answer to a one-call sign-in, which then has the DN" }
        dn: { type: string }
        locked: { type: boolean }
        lock: { $ref: "#/components/schemas/Lock" }
        would_lock: { $ref: "#/components/schemas/Lock" }
        counters: { $ref: "#/components/schemas/Counts" }
        remaining: { $ref: "#/components/schemas/Counts" }
        backoff_until:
          type: object
          description: By method ID; only those that are backing off
          additionalProperties: { type: string, format: date-time }
        recent_failures:
          type: array
          description: The last five, newest first
          items:
            type: object
            additionalProperties: false
            required: [method, at]
            properties:
              method: { type: string }
              at: { type: string, format: date-time }
              by: { type: string }
              source: { type: string }
        directory:
          type: object
          description: The directory's own lockout, as it was before this call
          additionalProperties: false
          required: [locked, failures]
          properties:
            locked: { type: boolean }
            failures: { type: integer, nullable: true, description: "Null if the directory has no count, or hides it" }
            sources: { type: array, description: "Only in a user's status. Up to 20, from the user's last 20,000 imported events; the culprit first.", items: { $ref: "#/components/schemas/DirectorySource" } }
            sources_error: { type: string, description: Why the journal could not give them }
            servers:
              type: array
              description: Each configured domain controller's own count; only in the status of a user whom the directory has locked
              items:
                type: object
                additionalProperties: false
                properties:
                  url: { type: string }
                  failures: { type: integer, nullable: true }
                  last_failure: { $ref: "#/components/schemas/Time" }
                  error: { type: string }
        strangers:
          type: object
          description: "The side that unfamiliar sources use; only with [smart]"
          additionalProperties: false
          required: [locked, counters]
          properties:
            locked: { type: boolean }
            counters: { $ref: "#/components/schemas/Counts" }
            guesses: { $ref: "#/components/schemas/Guesses" }
        stops: { type: array, description: "For the help desk only; all that hold anywhere, the widest first", items: { $ref: "#/components/schemas/Stop" } }
        budgets:
          type: array
          description: For the help desk only, and not in lists; each method's count at each place
          items:
            type: object
            additionalProperties: false
            required: [scope, method, failures, limit, remaining]
            properties:
              scope: { type: string, enum: [everyone, strangers, source], description: Whom too many failures lock }
              source: { type: string }
              shared: { type: boolean }
              method: { type: string }
              failures: { type: integer }
              limit: { type: integer, description: The failure that locks }
              remaining: { type: integer }
              guesses: { $ref: "#/components/schemas/Guesses" }
        familiar: { $ref: "#/components/schemas/Familiar" }
        devices: { $ref: "#/components/schemas/Familiar" }
        source_locks:
          type: array
          description: For the help desk only; every lock of a single source, also beneath a wider one. A trial run doesn't enforce them.
          items: { $ref: "#/components/schemas/Lock" }
        exposed: { type: string, enum: [password_known, sprayed_password], description: For the help desk only; the user needs a new password }
        revision: { type: string, description: "For the help desk only; send it with a change" }
        self_service: { type: string, description: "In one user's status only; the URL of the self-service page, where that would lift a stop" }
        password_changed: { type: string, format: date-time, description: For the help desk only; absent where the directory doesn't show it }
        guesses_per_month: { type: integer, description: For the help desk only; the limit on each side's guesses }
        history:
          type: array
          description: For the help desk only; newest first
          items: { $ref: "#/components/schemas/HistoryLine" }
        diagnosis:
          type: object
          description: For the help desk only; absent where the record shows no cause
          additionalProperties: false
          required: [cause, text]
          properties:
            cause: { type: string, enum: [stale_password, guessing, password_known, sprayed_password, blocked, typing, admin, directory] }
            text: { type: string }
            unsure: { type: boolean, description: The failures fit both the owner and an attacker }
    Problem:
      type: object
      additionalProperties: false
      required: [type, title, status, code, detail]
      properties:
        type: { type: string }
        title: { type: string }
        status: { type: integer }
        detail: { type: string }
        reason: { $ref: "#/components/schemas/Reason" }
        account: { $ref: "#/components/schemas/Account" }
        code:
          type: string
          description: |
            400 invalid_request: bad JSON, an unknown field, an empty password, text over its limit, or a shared source to allow
            400 unknown_method: the method is not in the config
            401 unauthenticated: no known token
            403 forbidden: the token's role may not make this call
            403 wrong_password, not_allowed: a one-call sign-in's result was failure or exempt; see reason
            403 unlock_not_allowed: this unlock flow may not start or complete, or the account was shut in the directory
            404 unknown_user, unknown_flow, unknown_source, unknown_block, not_found; 405 method_not_allowed
            409 attempt_closed: the attempt has another result already, or timed out
            409 changed: the account has changed since that revision
            410 flow_expired: older than flow_timeout
            413 too_large: the body is over 16 KiB, or 4 MiB of events
            423 locked: refuses a sign-in, and each step of a login flow. The failure that locks is itself answered as usual.
            429 backoff: the method is backing off, or the password could trip the directory's own lockout
            429 busy: the attempt waited too long for its turn
            429 blocked: the source or the password is blocked for spraying
            501 unsupported: the call needs counters and the mode is unsupported, or it needs [journal]
            503 unavailable: the directory or the store failed, or this user's record can't be read; see detail
          enum: [invalid_request, unknown_method, unauthenticated, forbidden, unlock_not_allowed, unknown_user, unknown_flow,
            not_found, method_not_allowed, attempt_closed, flow_expired, too_large, locked, backoff, busy, unsupported, unavailable,
            wrong_password, not_allowed, blocked, unknown_block, unknown_source, changed]
