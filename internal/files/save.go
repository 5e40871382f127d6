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

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Save writes a file in a folder that must exist. The file appears, or is
// replaced, only once fill has succeeded.
func Save(file string, fill func(io.Writer) error) error {
	dir, name := filepath.Split(file)
	if info, err := os.Stat(file); name == "" || err == nil && !info.Mode().IsRegular() {
		return errs.Invalid("file %q must name a regular file, not a folder or a device", file)
	}
	root, err := os.OpenRoot(filepath.Clean(dir))
	if err != nil {
		return localError(err)
	}
	defer func() { _ = root.Close() }()
	return replaceFile(root, name, 0o666, func(f *os.File) error {
		if err := fill(f); err != nil {
			return err
		}
		return f.Sync() // or a crash could leave the name without the bytes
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
		err = localError(root.Rename(temp, name))
	}
	if err != nil {
		_ = root.Remove(temp)
	}
	return err
}

func createTemp(root *os.Root, dir string, perm fs.FileMode) (f *os.File, name string, err error) {
	name = filepath.Join(dir, ".gitlabci-"+rand.Text())
	f, err = root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm)
	return f, name, localError(err)
}

// localError marks a failure of the file system as ours. Nil stays nil.
func localError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("gitlabci: %w", err)
}
