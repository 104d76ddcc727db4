package compat

import "github.com/factorlock/factorlock/testenv"

// A tour goes through what one release brought: API calls, and then the help desk's commands.
type tour struct{ tables, calls, commands string }

// tours holds, for each release, those that it can be taken on.
var tours = map[string][]tour{"4a0a33d": {firstTour}, "731ef04": {firstTour, smartTour}, "6c1a093": {firstTour, smartTour, journalTour}}

var firstTour = tour{
	tables: "[methods.PIN]\nbackoff = { base = '10m' }\n[unlock]\nrequire = ['EMAIL']\nreset = ['PASSWORD']",
	calls: `GET /v1/capabilities
POST /v1/flows {"user":"alice","type":"login","source":"192.0.2.10"}
POST /v1/flows/{flow}/password {"password":"wrong"}
POST /v1/flows/{flow}/password {"password":"` + testenv.UserPassword + `"}
POST /v1/flows/{flow}/attempts {"method":"NONE"}
POST /v1/flows/{flow}/attempts {"method":"PIN"}
PUT /v1/flows/{flow}/attempts/{attempt} {"result":"failure"}
PUT /v1/flows/{flow}/attempts/{attempt} {"result":"success"}
POST /v1/flows/{flow}/attempts {"method":"PIN"}
POST /v1/flows/{flow}/attempts {"method":"MTAN"}
PUT /v1/flows/{flow}/attempts/{attempt} {"result":"exempt"}
POST /v1/flows/{flow}/complete
POST /v1/flows {"user":"alice","type":"unlock"}
POST /v1/flows {"user":"alice"}
POST /v1/flows/{flow}/password {"password":"wrong"}
POST /v1/flows/{flow}/password {"password":"wrong"}
POST /v1/flows {"user":"alice"}
POST /v1/users/{user}/lock {"note":"laptop lost"}
GET /v1/users/{user}
GET /v1/users?locked=true&limit=1
GET /v1/users?would_lock=true
POST /v1/users/{user}/unlock {"note":"found"}
POST /v1/flows {"user":"alice","type":"unlock"}
POST /v1/flows/{flow}/attempts {"method":"EMAIL"}
PUT /v1/flows/{flow}/attempts/{attempt} {"result":"success"}
POST /v1/flows/{flow}/complete
POST /v1/flows {"user":"nobody"}
POST /v1/flows {"user":
POST /v1/flows/none/complete
DELETE /v1/flows
GET /v1/none`,
	commands: `lock bob --note lost --json
status bob --exit-code --json
locked --json
locked --would-lock --json
unlock bob --json
status bob --exit-code
status nobody
status`,
}

var smartTour = tour{
	tables: "[smart]\n" + smartKey + "\nspray = { accounts = 3 }",
	calls: `POST /v1/sign-ins {"user":"bob","password":"` + testenv.UserPassword + `","source":"192.0.2.1"}
POST /v1/sign-ins {"user":"bob","password":"one","source":"198.51.100.7"}
POST /v1/sign-ins {"user":"bob","password":"two","source":"198.51.100.7"}
POST /v1/sign-ins {"user":"bob","password":"three","source":"198.51.100.7"}
GET /v1/users/{user}
GET /v1/users?locked=true
GET /v1/forward-auth
POST /v1/unlock-all {"dry_run":true}
DELETE /v1/users/{user}/familiar/{source}
POST /v1/sign-ins {"user":"nobody1","password":"four","source":"203.0.113.9"}
POST /v1/sign-ins {"user":"nobody2","password":"five","source":"203.0.113.9"}
POST /v1/sign-ins {"user":"nobody3","password":"six","source":"203.0.113.9"}
POST /v1/sign-ins {"user":"nobody4","password":"seven","source":"203.0.113.9"}
GET /v1/blocks
DELETE /v1/blocks/{id}
POST /v1/sign-ins {"user":"alice","password":"` + testenv.UserPassword + `","source":"192.0.2.1"}`,
	commands: `status bob --exit-code --json
blocks --json
blocks lift none
forget alice 192.0.2.1 --json
unlock --all --dry-run --json
unlock --all --method PASSWORD --json`,
}

var journalTour = tour{
	tables: "[journal]\n[smart]\n" + smartKey,
	calls: `POST /v1/sign-ins {"user":"bob","password":"` + testenv.UserPassword + `","source":"192.0.2.1"}
POST /v1/sign-ins {"user":"bob","password":"one","source":"192.0.2.1"}
PUT /v1/users/alice/familiar/{source}
GET /v1/sources/{source}
GET /v1/report
POST /v1/directory-events`,
	commands: `allow alice 198.51.100.7 --json
source 192.0.2.1 --json
report --json`,
}
