// Package files writes a file whole or not at all, and unpacks a zip archive
// without writing outside its folder.
package files

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Save writes a file in a folder that must exist. The file appears, or is
// replaced, only once fill has succeeded. A file that is replaced keeps its permissions.
func Save(file string, fill func(io.Writer) error) error {
	dir, name := filepath.Split(file)
	old, err := os.Stat(file)
	exists := err == nil
	if name == "" || exists && !old.Mode().IsRegular() {
		return errs.Invalid("file %q must name a regular file, not a folder or a device", file)
	}
	root, err := os.OpenRoot(filepath.Clean(dir))
	if err != nil {
		return localError(err)
	}
	defer func() { _ = root.Close() }()
	perm := fs.FileMode(0o666)
	if exists {
		perm = old.Mode().Perm()
	}
	return replaceFile(root, name, perm, func(f *os.File) error {
		if exists {
			_ = f.Chmod(perm) // This undoes the umask, where the file system has modes.
		}
		if err := fill(f); err != nil {
			return err
		}
		return f.Sync() // Otherwise a crash could leave the name without the bytes.
	})
}

// replaceFile fills a new file beside name, and renames it only on success. That
// also keeps a write from going through a link that was there.
func replaceFile(root *os.Root, name string, perm fs.FileMode, fill func(*os.File) error) error {
	f, temp, err := createTemp(root, filepath.Dir(name), perm)
	if err != nil {
		return err
	}
	if err = errors.Join(fill(f), f.Close()); err == nil {
		err = localError(rename(root, temp, name))
	}
	if err != nil {
		_ = root.Remove(temp)
	}
	return err
}

// rename also replaces a read-only file, which Windows refuses to do at first.
func rename(root *os.Root, from, to string) error {
	err := root.Rename(from, to)
	if runtime.GOOS == "windows" && errors.Is(err, fs.ErrPermission) && root.Chmod(to, 0o666) == nil {
		return root.Rename(from, to)
	}
	return err
}

func createTemp(root *os.Root, dir string, perm fs.FileMode) (f *os.File, name string, err error) {
	name = filepath.Join(dir, ".gitlabci-"+rand.Text())
	f, err = root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm)
	return f, name, localError(err)
}

// localError gives a failure of the file system the library's prefix. Nil stays nil.
func localError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("gitlabci: %w", err)
}
