package setup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/storage"
)

type file struct{ name, content string }

// A folder is where the config and its secrets go.
type folder struct {
	path  string
	group int // that may read them; -1 for none
	// hasPassword is set if the password's file is the very one that --password-file names.
	hasPassword bool
}

// prepareFolder finds what would keep the files from being written, before anyone has answered a question.
func prepareFolder(o Options) (f folder, err error) {
	name := filepath.Base(o.ConfigPath)
	if info, err := os.Stat(o.ConfigPath); err == nil && info.IsDir() || strings.HasSuffix(o.ConfigPath, "/") || o.ConfigPath == "" {
		return f, fmt.Errorf("--config names a folder; name a file in it, such as %s", filepath.Join(o.ConfigPath, "config.toml"))
	}
	if f.path, err = filepath.Abs(filepath.Dir(o.ConfigPath)); err != nil {
		return f, err
	}
	if f.group, err = groupID(o.Group); err != nil {
		return f, fmt.Errorf("--group: %w", err)
	}
	given, _ := os.Stat(o.PasswordFile)
	wanted, _ := os.Stat(filepath.Join(f.path, passwordName))
	f.hasPassword = os.SameFile(given, wanted)
	taken := slices.DeleteFunc([]string{name, passwordName, keyName, LoginToken, AdminToken, caName}, func(name string) bool {
		_, err := os.Lstat(filepath.Join(f.path, name))
		return err != nil || name == passwordName && f.hasPassword || name == caName && o.CAFile != ""
	})
	if len(taken) > 0 {
		return f, fmt.Errorf("%s already has %s, and init overwrites nothing; move that away, or name another folder with --config",
			f.path, strings.Join(taken, ", "))
	}
	if err := storage.CheckWritable(filepath.Join(f.path, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return f, fmt.Errorf("%s can't be written to (%w); name another folder with --config", f.path, err)
	}
	return f, nil
}

func groupID(name string) (int, error) {
	if name == "" {
		return -1, nil
	}
	group, err := user.LookupGroup(name)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(group.Gid)
}

// refer spells a path of the command line for the config, whose relative paths start at its own folder.
func (f folder) refer(path string) string {
	if path == "" {
		return ""
	}
	absolute, _ := filepath.Abs(path) // prepareFolder has found the working folder
	return strings.TrimPrefix(absolute, f.path+string(filepath.Separator))
}

// write creates the files, of which the first is the config, and loads that. It removes them if anything fails.
func (f folder) write(files []file) (_ *config.Config, names []string, err error) {
	defer func() {
		for _, name := range names {
			if err != nil {
				err = errors.Join(err, os.Remove(filepath.Join(f.path, name)))
			}
		}
	}()
	if _, err := os.Stat(f.path); err != nil {
		if err := errors.Join(os.MkdirAll(filepath.Dir(f.path), 0o755), os.Mkdir(f.path, 0o700), f.restrict(f.path, 0o750)); err != nil {
			return nil, nil, err
		}
	}
	for _, file := range files {
		out, err := os.OpenFile(filepath.Join(f.path, file.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return nil, names, err
		}
		names = append(names, file.name)
		_, err = out.WriteString(file.content)
		if err := errors.Join(err, out.Sync(), out.Close(), f.restrict(out.Name(), 0o640)); err != nil {
			return nil, names, err
		}
	}
	cfg, err := config.Load(filepath.Join(f.path, files[0].name))
	if err != nil {
		return nil, names, fmt.Errorf("the config would not have loaded, so it was not kept:\n%w", err)
	}
	if f.hasPassword {
		err = f.restrict(filepath.Join(f.path, passwordName), 0o640)
	}
	return cfg, names, err
}

// restrict gives the mode to a file, without the group's part unless there is a group.
func (f folder) restrict(path string, mode fs.FileMode) error {
	if f.group < 0 {
		return os.Chmod(path, mode&0o700)
	}
	if err := os.Chown(path, -1, f.group); err != nil {
		return err
	}
	return os.Chmod(path, mode)
}
