package testenv

import (
	"fmt"
	"os"
	"strings"

	"github.com/factorlock/factorlock/docs"
	"github.com/factorlock/factorlock/ldapstore"
)

// A guide is the part of a set-up page that is about one kind of server.
type guide struct {
	pages     []string
	prefix    string // of its steps' names
	format    string // of its schema
	functions bool   // its steps need the one called "functions"
}

var guides = map[Kind]guide{
	OpenLDAP: {[]string{"openldap.md"}, "openldap", "openldap-ldif", false},
	DS389:    {[]string{"openldap.md", "freeipa.md"}, "389ds", "389ds", true},
	Samba:    {[]string{"active-directory.md"}, "ad", "msad", true},
}

// script joins the shell blocks that follow the marks <!-- step: PREFIX-NAME --> on the pages.
func (g guide) script(steps ...string) (string, error) {
	var page []byte
	for _, name := range g.pages {
		text, err := docs.Setup.ReadFile(name)
		if err != nil {
			return "", err
		}
		page = append(page, text...)
	}
	schema, err := ldapstore.Schema(g.format, BaseDN)
	if err != nil {
		return "", err
	}
	// The function stands in for the binary, which may not be built.
	script := fmt.Sprintf("factorlock() {\n[ \"$1 $2\" = 'schema %s' ] && cat <<'SCHEMA'\n%sSCHEMA\n}\n", g.format, schema)
	if g.functions {
		steps = append([]string{"functions"}, steps...)
	}
	for _, step := range steps {
		_, rest, _ := strings.Cut(string(page), "<!-- step: "+g.prefix+"-"+step+" -->\n```sh\n")
		block, _, ok := strings.Cut(rest, "```")
		if !ok {
			return "", fmt.Errorf("the pages %v have no step %s-%s", g.pages, g.prefix, step)
		}
		script += block
	}
	return script, nil
}

// runSteps runs steps of the server's set-up page, with the variables and files that the page asks its reader for.
func (s *Server) runSteps(steps ...string) error {
	g, ok := guides[s.Kind]
	if !ok {
		return fmt.Errorf("no set-up page applies to %s", s.Kind)
	}
	script, err := g.script(steps...)
	if err != nil {
		return err
	}
	if err := s.shell(script); err != nil {
		return fmt.Errorf("steps %v of the pages %v: %w", steps, g.pages, err)
	}
	return nil
}

// RunScript runs shell commands on a real server, with the variables and files that its set-up page asks the reader for.
func (s *Server) RunScript(script string) error { return s.shell(script) }

func (s *Server) shell(script string) error {
	if err := writeFiles(s.dir, map[string]string{"admin.pw": s.AdminPassword, "service.pw": s.ServicePassword}); err != nil {
		return err
	}
	cmd := command(s.dir, "sh", "-euc", script)
	cmd.Env = append(os.Environ(), "PATH="+searchPath(), "LDAPTLS_CACERT="+s.CAFile,
		"URL="+s.URL, "BASE="+BaseDN, "ADMIN="+s.AdminDN, "SERVICE="+s.ServiceDN)
	switch s.Kind {
	case OpenLDAP:
		cmd.Env = append(cmd.Env, "DB="+slapdDatabaseDN, "CONFIG=-x -y admin.pw -D "+slapdConfigDN+" -H "+s.URL)
	case DS389:
		cmd.Env = append(cmd.Env, "BACKEND=userroot", "SCHEMA_DIR="+s.path(s.instance()+"/schema"))
	case Samba:
		host, _, _ := strings.Cut(strings.TrimPrefix(s.URL, "ldap://"), ":")
		cmd.Env = append(cmd.Env, "DC="+host, "FOREST="+BaseDN,
			"ADMIN=Administrator@example.test", "SMB_CONF_PATH="+s.path("smb.conf"))
	}
	return run(cmd)
}
