package deploy_test

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// The package is unpacked into a temporary folder, and installed only on throw-away mounts.
func TestPackage(t *testing.T) {
	t.Parallel()
	dpkg := daemontest.Need(t, "dpkg-deb", "dpkg")
	dist, root := t.TempDir(), t.TempDir()
	build := command(t, "./package.sh", "v1.2.3-rc1")
	build.Env = append(os.Environ(), "DIST="+dist)
	output(t, build)
	deb := filepath.Join(dist, "factorlock_1.2.3~rc1_"+runtime.GOARCH+".deb")
	output(t, command(t, dpkg, "--raw-extract", deb, root))
	binary := filepath.Join(root, "usr/bin/factorlock")

	t.Run("the binary is static and works outside the checkout", func(t *testing.T) {
		file, err := elf.Open(binary)
		must(t, err)
		defer func() { _ = file.Close() }()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("the binary needs a dynamic loader")
		}
		for arguments, want := range map[string]string{"version": "factorlock 1.2.3-rc1 (release " + release(t) + ", ", "schema msad": "attributeSchema", "demo --once": "MTAN"} {
			cmd := command(t, binary, strings.Fields(arguments)...)
			cmd.Dir, cmd.Env = t.TempDir(), []string{}
			holds(t, arguments, output(t, cmd), want)
		}
		holds(t, "the loose binary's version", output(t, command(t, filepath.Join(dist, "factorlock"), "version")), "1.2.3-rc1")
	})

	t.Run("the files are in place", func(t *testing.T) {
		holds(t, "the version", output(t, command(t, dpkg, "--field", deb, "Version")), "1.2.3~rc1")
		for path, want := range map[string]string{
			"lib/systemd/system/factorlock.service":                                  "ExecStart=/usr/bin/factorlock serve",
			"usr/share/bash-completion/completions/factorlock":                       "complete -o default",
			"usr/share/zsh/vendor-completions/_factorlock":                           "#compdef factorlock",
			"usr/share/fish/vendor_completions.d/factorlock.fish":                    "complete -c factorlock",
			"usr/share/doc/factorlock/docs/install.md":                               "# Install",
			"usr/share/doc/factorlock/deploy/recipes/traefik/factorlock.toml":        "forwardAuth",
			"usr/share/doc/factorlock/docs/recipes/README.md":                        "# Recipes",
			"usr/share/doc/factorlock/deploy/recipes/freeradius/policy.d/factorlock": "factorlock_call",
			"usr/share/doc/factorlock/deploy/alerts.yml":                             "FactorlockDown",
			"DEBIAN/conffiles": "/etc/logrotate.d/factorlock",
		} {
			holds(t, path, read(t, filepath.Join(root, path)), want)
		}
		for _, script := range []string{"postinst", "prerm", "postrm"} {
			output(t, command(t, "sh", "-n", filepath.Join(root, "DEBIAN", script)))
		}
	})

	t.Run("the recipes' commands find their files", func(t *testing.T) {
		docs := filepath.Join(root, "usr/share/doc/factorlock")
		pages, _ := filepath.Glob(docs + "/docs/recipes/*.md")
		for _, page := range pages {
			for _, pattern := range regexp.MustCompile(`deploy/recipes/[\w./*-]+`).FindAllString(read(t, page), -1) {
				if found, _ := filepath.Glob(filepath.Join(docs, pattern)); len(found) == 0 {
					t.Errorf("%s needs %s", page, pattern)
				}
			}
		}
	})

	t.Run("root sets the service up", func(t *testing.T) { testInstalled(t, deb) })

	t.Run("policy-rc.d is obeyed", func(t *testing.T) { testPolicy(t, filepath.Join(root, "DEBIAN")) })

	t.Run("logrotate rotates the audit log of a running daemon", func(t *testing.T) {
		testRotation(t, binary, read(t, filepath.Join(root, "etc/logrotate.d/factorlock")))
	})
}

func testRotation(t *testing.T, binary, rule string) {
	logrotate, folder := daemontest.Need(t, "logrotate", "logrotate"), t.TempDir()
	path, err := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileOpenLDAP)}.Write(folder)
	must(t, err)
	d, err := daemontest.StartProcess(binary, path)
	must(t, err)
	defer func() { must(t, d.End(syscall.SIGTERM)) }()
	failPassword(t, d.Login, "alice", 1)
	daemontest.Eventually(t, "alice's audit line", func() bool { return strings.Contains(d.Audit(), "alice") })

	// The test stands in for systemd, and sends the signal that the unit's ExecReload does.
	write(t, filepath.Join(folder, "rule"), replace(t, rule,
		"/var/log/factorlock", folder, "su factorlock factorlock", "",
		"systemctl --quiet is-active factorlock", "true", "systemctl reload factorlock", fmt.Sprint("kill -HUP ", d.PID)))
	output(t, command(t, logrotate, "--force", "--state", filepath.Join(folder, "state"), filepath.Join(folder, "rule")))
	// The new file exists a moment before the daemon writes to it.
	daemontest.Eventually(t, "the reload is over", func() bool { return strings.Contains(d.Log(), "msg=reloaded") })
	failPassword(t, d.Login, "bob", 1)
	daemontest.Eventually(t, "bob's audit line in the new log", func() bool { return strings.Contains(d.Audit(), "bob") })
	holds(t, "the rotated log", read(t, filepath.Join(folder, "audit.log.1")), "alice")
}

func TestPackageRefusesABadVersion(t *testing.T) {
	daemontest.Need(t, "dpkg-deb", "dpkg")
	for _, version := range []string{"latest", "1.0 beta", "1/2", "v"} {
		printed, err := command(t, "./package.sh", version).CombinedOutput()
		if _, failed := errors.AsType[*exec.ExitError](err); !failed || !strings.Contains(string(printed), "is no version") {
			t.Errorf("%q: error %v: %s", version, err, printed)
		}
	}
}
