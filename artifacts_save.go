package gitlabci

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// SaveOptions varies [ArtifactsService.Save].
type SaveOptions struct {
	// Path names one file in the archive, to save in place of the archive.
	Path string
	// Progress is called as bytes arrive. total is -1 when unknown.
	Progress func(done, total int64)
}

// Save downloads a job's archive to a file, in a folder that must exist. The file
// appears, or is replaced, only once it is whole. A job token may call it.
func (s *ArtifactsService) Save(ctx context.Context, project Project, from ArtifactSource, file string, opts *SaveOptions) error {
	o := orZero(opts)
	dir, name := filepath.Split(file)
	if info, err := os.Stat(file); name == "" || err == nil && !info.Mode().IsRegular() {
		return invalid("file %q must name a regular file, not a folder or a device", file)
	}
	root, err := os.OpenRoot(filepath.Clean(dir))
	if err != nil {
		return localError(err)
	}
	defer func() { _ = root.Close() }()

	r := from.request(project, nil)
	if o.Path != "" {
		r = from.request(project, &o.Path)
	}
	download, err := s.client.download(ctx, r, from.JobID != 0)
	if err != nil {
		return err
	}
	defer func() { _ = download.Close() }()
	return replaceFile(root, name, 0o666, func(f *os.File) error {
		if _, err := copyStream(f, download.reporting(o.Progress)); err != nil {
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

// reporting returns d as a reader that tells progress, which may be nil.
func (d *Download) reporting(progress func(done, total int64)) io.Reader {
	if progress == nil {
		return d.ReadCloser
	}
	var done int64
	progress(0, d.Size)
	return readerFunc(func(p []byte) (int, error) {
		n, err := d.Read(p)
		if n > 0 {
			done += int64(n)
			progress(done, d.Size)
		}
		return n, err
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
