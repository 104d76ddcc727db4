package testenv

import (
	"fmt"
	"os"
	"strings"

	"github.com/factorlock/factorlock/internal/run/prepare"
)

// site leaves the server's lockout policy as the options have set it.
func (s *Server) site(schema bool) prepare.Site {
	site := prepare.Site{Server: prepare.Server(s.Kind), URL: s.URL, Base: BaseDN, Account: s.ServiceDN, Schema: schema, KeepPolicy: true}
	if s.likeIPA {
		site.Server = prepare.FreeIPA
	}
	return site
}

func (s *Server) prepareAtStart(opts Options) error {
	if opts.Unprepared {
		return nil
	}
	return s.prepare(opts.Schema)
}

// prepare runs the script that factorlock prepare prints.
func (s *Server) prepare(schema bool) error {
	script, err := s.site(schema).Script()
	if err == nil {
		err = s.shell(script)
	}
	if err != nil {
		return fmt.Errorf("prepare %s: %w", s.Kind, err)
	}
	return nil
}

// RunScript runs shell commands on a real server, in a folder with its passwords in admin.pw and service.pw. The variables
// URL, BASE, ADMIN and SERVICE describe it, as do those that the script of factorlock prepare takes.
func (s *Server) RunScript(script string) error { return s.shell(script) }

func (s *Server) shell(script string) error {
	if err := writeFiles(s.dir, map[string]string{"admin.pw": s.AdminPassword, "service.pw": s.ServicePassword}); err != nil {
		return err
	}
	cmd := command(s.dir, "sh", "-euc", script)
	cmd.Env = append(os.Environ(), "PATH="+searchPath(), "LDAPTLS_CACERT="+s.CAFile,
		"URL="+s.URL, "BASE="+BaseDN, "ADMIN="+s.AdminDN, "SERVICE="+s.ServiceDN, "DIRECTORY_URL="+s.URL, "DIRECTORY_ADMIN_FILE=admin.pw")
	switch s.Kind {
	case OpenLDAP:
		config := "-x -y admin.pw -D " + slapdConfigDN + " -H " + s.URL
		cmd.Env = append(cmd.Env, "DB="+slapdDatabaseDN, "CONFIG="+config, "DIRECTORY_CONFIG="+config)
	case DS389:
		cmd.Env = append(cmd.Env, "BACKEND=userroot", "SCHEMA_DIR="+s.path(s.instance()+"/schema"))
	case Samba:
		host, _, _ := strings.Cut(strings.TrimPrefix(s.URL, "ldap://"), ":")
		cmd.Env = append(cmd.Env, "DC="+host, "FOREST="+BaseDN,
			"ADMIN=Administrator@example.test", "SMB_CONF_PATH="+s.path("smb.conf"))
	}
	return run(cmd)
}
