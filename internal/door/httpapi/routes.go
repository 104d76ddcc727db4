package httpapi

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

// roles says whose tokens may make a call.
type roles []config.Role

var (
	logins  = roles{config.RoleLogin, config.RoleAdmin}
	readers = roles{config.RoleRead, config.RoleAdmin}
	admins  = roles{config.RoleAdmin}
	feeds   = roles{config.RoleFeed, config.RoleAdmin}
	// anyRole leaves out a feed, which can do nothing else.
	anyRole = roles{config.RoleLogin, config.RoleRead, config.RoleAdmin}
)

func (r roles) String() string {
	quoted := make([]string, len(r))
	for i, role := range r {
		quoted[i] = strconv.Quote(string(role))
	}
	return strings.Join(quoted, " or ")
}

type route struct {
	method, path string
	roles        roles
	status       int
	// serve returns the body of the answer.
	serve func(call) (any, error)
}

// These end in the rest of the path, since a source can hold a slash, as a network does.
const familiarPath, sourcePath = "/v1/users/{user}/familiar/{source...}", "/v1/sources/{source...}"

// routes holds all but forward auth, which takes its token in another header and answers without JSON.
var routes = []route{
	{http.MethodPost, "/v1/sign-ins", logins, http.StatusOK, signIn},
	{http.MethodPost, "/v1/flows", logins, http.StatusCreated, startFlow},
	{http.MethodPost, "/v1/flows/{flow}/password", logins, http.StatusOK, checkPassword},
	{http.MethodPost, "/v1/flows/{flow}/attempts", logins, http.StatusCreated, reserveAttempt},
	{http.MethodPut, "/v1/flows/{flow}/attempts/{attempt}", logins, http.StatusOK, reportAttempt},
	{http.MethodPost, "/v1/flows/{flow}/complete", logins, http.StatusOK, completeFlow},
	{http.MethodGet, "/v1/capabilities", anyRole, http.StatusOK, capabilities},
	{http.MethodGet, "/v1/users", readers, http.StatusOK, listLocked},
	{http.MethodGet, "/v1/users/{user}", readers, http.StatusOK, userStatus},
	{http.MethodGet, "/v1/users/{user}/access", readers, http.StatusOK, userAccess},
	{http.MethodGet, "/v1/blocks", readers, http.StatusOK, listBlocks},
	{http.MethodGet, "/v1/report", readers, http.StatusOK, siteReport},
	{http.MethodGet, "/v1/actions", readers, http.StatusOK, listActions},
	{http.MethodGet, sourcePath, readers, http.StatusOK, sourceActivity},
	{http.MethodPost, "/v1/users/{user}/lock", admins, http.StatusOK, act(lockout.Action{Kind: lockout.EventLock})},
	{http.MethodPost, "/v1/users/{user}/unlock", admins, http.StatusOK, act(lockout.Action{Kind: lockout.EventUnlock})},
	{http.MethodPut, familiarPath, admins, http.StatusOK, act(lockout.Action{Kind: lockout.EventAllow})},
	{http.MethodDelete, familiarPath, admins, http.StatusOK, act(lockout.Action{Kind: lockout.EventForget})},
	// It has a path of its own, so that a source which a script left out can't mean all of them.
	{http.MethodPost, "/v1/users/{user}/forget-all", admins, http.StatusOK, act(lockout.Action{Kind: lockout.EventForget, All: true})},
	{http.MethodDelete, "/v1/users/{user}", admins, http.StatusOK, eraseUser},
	{http.MethodPost, "/v1/unlock-all", admins, http.StatusOK, unlockAll},
	{http.MethodPost, "/v1/directory-events", feeds, http.StatusOK, importEvents},
	{http.MethodDelete, "/v1/blocks/{id}", admins, http.StatusOK, liftBlock},
}
