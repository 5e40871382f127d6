package files

import (
	"archive/zip"
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/stream"
)

// Options vary Extract. The root package's ExtractOptions documents them.
type Options struct {
	MaxSize  int64
	MaxFiles int
	SkipLink func(name, target string) bool // may be nil
}

// Extract unpacks a zip archive into dir, which it makes if need be. It checks all
// names, links and limits before it writes any entry.
func Extract(ctx context.Context, archive io.Reader, dir string, o Options) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return localError(err)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return localError(err)
	}
	defer func() { _ = root.Close() }()

	// A zip file's index is at its end, so it cannot be unpacked as it comes.
	spool, name, err := createTemp(root, ".", 0o600)
	if err != nil {
		return err
	}
	defer func() { _, _ = spool.Close(), root.Remove(name) }()
	limit := o.MaxSize + o.MaxSize/100 + o.indexSize() // Compression can add a little.
	size, err := stream.Copy(spool, io.LimitReader(archive, limit+1))
	if err != nil {
		return err
	} else if size > limit {
		return errs.New(errs.ErrTooLarge, "the archive is over MaxSize, which is %d bytes", o.MaxSize)
	}

	entries, err := readArchive(spool, size, o)
	if err != nil {
		return err
	}
	return unpack(ctx, root, entries, o.SkipLink)
}

// indexSize is the room that a zip file's own records may take up.
func (o Options) indexSize() int64 {
	return 1<<20 + min(int64(o.MaxFiles), math.MaxInt32)<<10
}

// meteredFile fails once it has given out its allowance of bytes. That keeps an
// index of millions of entries from being read into memory.
type meteredFile struct {
	io.ReaderAt
	allowance int64
}

func (m *meteredFile) ReadAt(p []byte, offset int64) (int, error) {
	if m.allowance -= int64(len(p)); m.allowance < 0 {
		return 0, errs.ErrTooLarge
	}
	return m.ReaderAt.ReadAt(p, offset)
}

// readArchive returns the entries, if their names and sizes are acceptable.
func readArchive(file io.ReaderAt, size int64, o Options) ([]*zip.File, error) {
	metered := &meteredFile{file, o.indexSize()}
	archive, err := zip.NewReader(metered, size)
	switch {
	case errors.Is(err, errs.ErrTooLarge) || archive != nil && len(archive.File) > o.MaxFiles:
		return nil, errs.New(errs.ErrTooLarge, "the archive has more entries than MaxFiles, which is %d", o.MaxFiles)
	case err != nil && !errors.Is(err, zip.ErrInsecurePath): // The loop below names that entry.
		return nil, errs.New(errs.ErrUnexpectedResponse, "the download is not a zip archive: %w", err)
	}
	metered.allowance = math.MaxInt64

	// The sizes can be trusted: archive/zip fails an entry that outgrows its own.
	left := uint64(o.MaxSize)
	for _, entry := range archive.File {
		if !staysInside(entry.Name) {
			return nil, leavesFolder(entry)
		}
		if entry.UncompressedSize64 > left {
			return nil, errs.New(errs.ErrTooLarge, "the archive unpacks to more than MaxSize, which is %d bytes", o.MaxSize)
		}
		left -= entry.UncompressedSize64
	}
	return archive.File, nil
}

// staysInside also judges a name as Windows would, so that an archive is accepted or
// refused on every system alike.
func staysInside(name string) bool {
	return filepath.IsLocal(name) && filepath.IsLocal(strings.ReplaceAll(name, `\`, "/")) && !isAbsolute(name)
}

// isAbsolute reports whether a path starts at a root or a drive, on any system.
func isAbsolute(name string) bool {
	name = strings.ReplaceAll(name, `\`, "/")
	return path.IsAbs(name) || len(name) > 2 && name[1:3] == ":/" || filepath.VolumeName(name) != ""
}

func leavesFolder(entry *zip.File) error {
	return errs.New(errs.ErrUnexpectedResponse, "archive entry %q would lead outside the folder", entry.Name)
}
