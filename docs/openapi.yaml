openapi: 3.0.3
info:
  title: factorlock
  version: "1"
  description: Counts failed sign-in attempts per user and per method. api.md is the guide.
servers:
  - url: http://127.0.0.1:8389
security:
  - token: []
paths:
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
                  reason: { type: string, description: "Such as wrong_password or password_expired; empty for a success" }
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
      x-role: login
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
      x-role: admin
      parameters:
        - { name: locked, in: query, schema: { type: boolean, enum: [true] } }
        - { name: would_lock, in: query, schema: { type: boolean, enum: [true] } }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 5000, default: 100 } }
        - { name: after, in: query, schema: { type: string }, description: The next of the page before }
      responses:
        "200":
          description: One page. It can be short although more follows.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [users, next]
                properties:
                  users: { type: array, items: { $ref: "#/components/schemas/Account" } }
                  next: { type: string, nullable: true, description: Null on the last page }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}:
    get:
      operationId: userStatus
      summary: A user's account
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/lock:
    post:
      operationId: lockUser
      summary: Lock an account until an administrator unlocks it
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      requestBody: { $ref: "#/components/requestBodies/Note" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
  /v1/users/{user}/unlock:
    post:
      operationId: unlockUser
      summary: Lift every lock, the directory's too, and set every counter to 0
      x-role: admin
      parameters: [{ $ref: "#/components/parameters/user" }]
      requestBody: { $ref: "#/components/requestBodies/Note" }
      responses:
        "200": { $ref: "#/components/responses/Account" }
        default: { $ref: "#/components/responses/Problem" }
components:
  securitySchemes:
    token: { type: http, scheme: bearer, description: "The secret of one of [[http.tokens]]. The role admin may call everything." }
  parameters:
    flow: { name: flow, in: path, required: true, schema: { type: string } }
    user: { name: user, in: path, required: true, schema: { type: string }, description: "A name, mail address or DN" }
  requestBodies:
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
    Account:
      type: object
      additionalProperties: false
      required: [id, name, dn, locked, lock, counters, remaining, directory]
      properties:
        id: { type: string }
        name: { type: string }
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
          description: The directory's own lockout
          additionalProperties: false
          required: [locked, failures]
          properties:
            locked: { type: boolean }
            failures: { type: integer, nullable: true }
    Problem:
      type: object
      additionalProperties: false
      required: [type, title, status, code, detail]
      properties:
        type: { type: string }
        title: { type: string }
        status: { type: integer }
        detail: { type: string }
        account: { $ref: "#/components/schemas/Account" }
        code:
          type: string
          enum: [invalid_request, unknown_method, unauthenticated, forbidden, unlock_not_allowed, unknown_user, unknown_flow,
            not_found, method_not_allowed, attempt_closed, flow_expired, too_large, locked, backoff, busy, unsupported, unavailable]
