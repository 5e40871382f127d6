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
	// Path names one file in the archive. That file is saved instead of the archive.
	Path string
	// Progress is called as bytes arrive. total is -1 when unknown. If the download
	// has to start again, done goes back to 0.
	Progress func(done, total int64)
}

// Save downloads a job's archive to a file, in a folder that must exist. The file
// appears, or is replaced, only once the download is whole, and a file that is
// replaced keeps its permissions. If the artifact changes during the download, Save
// starts again. A job token may call it.
func (s *ArtifactsService) Save(ctx context.Context, project Project, from ArtifactSource, file string, opts *SaveOptions) error {
	o := orZero(opts)
	var path *string
	if o.Path != "" {
		path = &o.Path
	}
	return stream.RestartIfChanged(ctx, s.client.config.retry, func() error {
		return files.Save(file, func(w io.Writer) error {
			download, err := s.open(ctx, project, from, path)
			if err != nil {
				return err
			}
			defer func() { _ = download.Close() }()
			_, err = stream.Copy(w, stream.Reporting(download.ReadCloser, download.Size, o.Progress))
			return err
		})
	})
}

// ExtractOptions varies [ArtifactsService.Extract].
type ExtractOptions struct {
	// MaxSize is the most bytes that all files may have together. The default is 10 GiB.
	MaxSize int64
	// MaxFiles is the most entries that the archive may have, folders included. The
	// default is 100,000.
	MaxFiles int
	// Progress is called as bytes of the archive arrive. total is -1 when unknown. If
	// the download has to start again, done goes back to 0.
	Progress func(done, total int64)
	// SkipLink is called for each symbolic link that would lead outside the folder,
	// such as the link from a Python venv to its interpreter. It gets the link's name
	// and target as the archive has them. If it returns true, the link is left out. If
	// it returns false or is nil, Extract fails.
	SkipLink func(name, target string) bool
}

// Extract downloads a job's archive and unpacks it into dir, which it makes if need
// be. A file replaces any file of the same name. Files and folders keep their times of
// change and, as far as the umask allows, their permissions. A job token may call it.
//
// Nothing is written outside dir. If an entry would leave it, by its name or as a link,
// the error is [ErrUnexpectedResponse]; see [ExtractOptions.SkipLink]. If the archive is
// over a limit, the error is [ErrTooLarge]. Extract checks both before it writes any
// entry. After a later failure, the files written so far stay, and each is whole.
//
// While Extract works, dir also holds the archive itself, and needs room for it.
func (s *ArtifactsService) Extract(ctx context.Context, project Project, from ArtifactSource, dir string, opts *ExtractOptions) error {
	o := *orZero(opts)
	if dir == "" || o.MaxSize < 0 || o.MaxFiles < 0 {
		return errs.Invalid("dir is empty, or MaxSize or MaxFiles is negative")
	}
	unpacking := files.Options{MaxSize: min(cmp.Or(o.MaxSize, 10<<30), math.MaxInt64/2), MaxFiles: cmp.Or(o.MaxFiles, 100_000), SkipLink: o.SkipLink}
	return stream.RestartIfChanged(ctx, s.client.config.retry, func() error {
		download, err := s.Open(ctx, project, from)
		if err != nil {
			return err
		}
		defer func() { _ = download.Close() }()
		return files.Extract(ctx, stream.Reporting(download.ReadCloser, download.Size, o.Progress), dir, unpacking)
	})
}
