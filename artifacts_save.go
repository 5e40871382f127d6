package gitlabci

import (
	"cmp"
	"context"
	"io"
	"math"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/files"
	"github.com/gitlabci/gitlabci/internal/stream"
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
	r := from.request(project, nil)
	if o.Path != "" {
		r = from.request(project, &o.Path)
	}
	return files.Save(file, func(w io.Writer) error {
		download, err := s.client.download(ctx, r, from.JobID != 0)
		if err != nil {
			return err
		}
		defer func() { _ = download.Close() }()
		_, err = stream.Copy(w, stream.Reporting(download.ReadCloser, download.Size, o.Progress))
		return err
	})
}

// ExtractOptions varies [ArtifactsService.Extract].
type ExtractOptions struct {
	// MaxSize bounds the bytes of all files together; the default is 10 GiB.
	MaxSize int64
	// MaxFiles bounds the entries, folders included; the default is 100,000.
	MaxFiles int
	// Progress is called as bytes of the archive arrive. total is -1 when unknown.
	Progress func(done, total int64)
}

// Extract downloads a job's archive and unpacks it into dir, which it makes if
// need be. Files keep their permissions, run bits included, and replace any of
// the same name. A job token may call it.
//
// Nothing is written outside dir: an entry that would leave it, by name or
// through a link, is [ErrUnexpectedResponse]. An archive over a limit is
// [ErrTooLarge]. Names and limits are checked before any entry is written. While
// it works, dir also holds the archive.
func (s *ArtifactsService) Extract(ctx context.Context, project Project, from ArtifactSource, dir string, opts *ExtractOptions) error {
	o := *orZero(opts)
	if dir == "" || o.MaxSize < 0 || o.MaxFiles < 0 {
		return errs.Invalid("dir is empty, or MaxSize or MaxFiles is negative")
	}
	download, err := s.Open(ctx, project, from)
	if err != nil {
		return err
	}
	defer func() { _ = download.Close() }()
	limits := files.Limits{MaxSize: min(cmp.Or(o.MaxSize, 10<<30), math.MaxInt64/2), MaxFiles: cmp.Or(o.MaxFiles, 100_000)}
	return files.Extract(ctx, stream.Reporting(download.ReadCloser, download.Size, o.Progress), dir, limits)
}
