-- A passdb for Dovecot 2.3 that asks factorlock. See docs/recipes/dovecot.md.
local url = "http://127.0.0.1:8389/v1/sign-ins"
local token_file = "/etc/dovecot/factorlock-token"

local json = require("cjson.safe")

-- All of these look like a wrong password. Anything else is an outage, after which a mail program keeps its password.
local refusals = {
  wrong_password = true, not_allowed = true, unknown_user = true, invalid_request = true,
  locked = true, backoff = true, blocked = true,
}

local client

local function token()
  local file = assert(io.open(token_file))
  local text = file:read("l")
  file:close()
  return text
end

function auth_password_verify(request, password)
  -- A second try would be a second guess.
  client = client or dovecot.http.client({ max_attempts = 1, request_absolute_timeout_msecs = 20000 })
  local call = client:request({ url = url, method = "POST" })
  call:add_header("Authorization", "Bearer " .. token())
  call:add_header("Content-Type", "application/json")
  call:set_payload(json.encode({ user = request.user, password = password, source = request.remote_ip }))
  local response = call:submit()
  local answer = json.decode(response:payload()) or {}

  if response:status() == 200 then
    return dovecot.auth.PASSDB_RESULT_OK, { user = answer.account.name }
  elseif refusals[answer.code] then
    return dovecot.auth.PASSDB_RESULT_PASSWORD_MISMATCH, {}
  end
  return dovecot.auth.PASSDB_RESULT_INTERNAL_FAILURE,
    string.format("factorlock: %d %s", response:status(), answer.code or response:reason())
end
