package deploy_test

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"syscall"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// release is the one that the manual upgrades to, in its first section.
func release(t *testing.T) string {
	heading := regexp.MustCompile(`(?m)^## [\d.]+ to ([\d.]+)$`).FindStringSubmatch(read(t, "../docs/upgrade.md"))
	if heading == nil {
		t.Fatal("docs/upgrade.md has no heading like 0.1 to 0.2")
	}
	return heading[1]
}

func TestEveryBuildHasTheManualsVersion(t *testing.T) {
	t.Parallel()
	dpkg, want := daemontest.Need(t, "dpkg-deb", "dpkg"), release(t)
	for name, build := range map[string]func(t *testing.T, folder string) (binary string){
		"go build": func(t *testing.T, _ string) string {
			binary, err := daemontest.Binary()
			must(t, err)
			return binary
		},
		"the package": func(t *testing.T, folder string) string {
			build := command(t, "./package.sh")
			build.Env = append(os.Environ(), "DIST="+folder)
			output(t, build)
			deb := filepath.Join(folder, "factorlock_"+want+"_"+runtime.GOARCH+".deb")
			holds(t, "the package", output(t, command(t, dpkg, "--field", deb)), "\nVersion: "+want+"\n")
			return filepath.Join(folder, "factorlock")
		},
		"the container's commands": func(t *testing.T, folder string) string {
			stage := regexp.MustCompile(`(?s)\nARG ([^\n]*).*?\nRUN (.*?)\n\n`).FindStringSubmatch(read(t, "Containerfile"))
			if stage == nil {
				t.Fatal("the Containerfile has no ARG with a RUN after it")
			}
			// With the time zones, every package would be compiled once more.
			build := command(t, "sh", "-ec", stage[1]+"\n"+replace(t, stage[2], "/out/", `"$OUT"/`, "-tags timetzdata", ""))
			build.Dir, build.Env = "..", append(os.Environ(), "OUT="+folder)
			output(t, build)
			return filepath.Join(folder, "factorlock")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			binary := build(t, t.TempDir())
			holds(t, "version", output(t, command(t, binary, "version")), "factorlock "+want+" (go")
			holds(t, "--version", output(t, command(t, binary, "--version")), " "+want+"\n")
			path, err := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileOpenLDAP)}.Write(t.TempDir())
			must(t, err)
			d, err := daemontest.StartProcess(binary, path)
			must(t, err)
			defer func() { must(t, d.End(syscall.SIGTERM)) }()
			_, metrics := d.Get("/metrics")
			holds(t, "the metrics", metrics, `factorlock_build_info{goversion="`+runtime.Version()+`",version="`+want+`"} 1`)
		})
	}
}
