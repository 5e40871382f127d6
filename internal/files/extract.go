package files

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/stream"
)

// Limits bound what an archive may unpack to.
type Limits struct {
	MaxSize  int64 // of all files together, in bytes
	MaxFiles int   // folders included
}

// Extract unpacks a zip archive into dir, which it makes if need be. Names and
// limits are checked before any entry is written.
func Extract(ctx context.Context, archive io.Reader, dir string, o Limits) error {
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
	limit := o.MaxSize + o.MaxSize/100 + o.indexSize() // compression can also add a little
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
	return unpack(ctx, root, entries)
}

// indexSize is the room that a zip file's own records may take up.
func (o Limits) indexSize() int64 {
	return 1<<20 + min(int64(o.MaxFiles), math.MaxInt32)<<10
}

// meteredFile keeps an index of millions of entries from being read into memory.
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

// readArchive returns the entries, once all that their headers tell is in order.
func readArchive(file io.ReaderAt, size int64, o Limits) ([]*zip.File, error) {
	metered := &meteredFile{file, o.indexSize()}
	archive, err := zip.NewReader(metered, size)
	switch {
	case errors.Is(err, errs.ErrTooLarge) || archive != nil && len(archive.File) > o.MaxFiles:
		return nil, errs.New(errs.ErrTooLarge, "the archive has more entries than MaxFiles, which is %d", o.MaxFiles)
	case err != nil && !errors.Is(err, zip.ErrInsecurePath): // which the loop below explains
		return nil, errs.New(errs.ErrUnexpectedResponse, "the download is not a zip archive: %w", err)
	}
	metered.allowance = math.MaxInt64

	// archive/zip fails an entry that outgrows the size in its header.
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

// staysInside judges a name as Windows would too, so that an archive is good or
// bad everywhere alike.
func staysInside(name string) bool {
	hasDrive := len(name) > 2 && name[1] == ':' && (name[2] == '/' || name[2] == '\\')
	return filepath.IsLocal(name) && filepath.IsLocal(strings.ReplaceAll(name, `\`, "/")) && !hasDrive
}

func leavesFolder(entry *zip.File) error {
	return errs.New(errs.ErrUnexpectedResponse, "archive entry %q would lead outside the folder", entry.Name)
}

func localName(entry *zip.File) string { return filepath.FromSlash(path.Clean(entry.Name)) }

// unpack makes links last, so that no entry is written through one of the archive's own.
func unpack(ctx context.Context, root *os.Root, entries []*zip.File) error {
	var links []link
	for _, entry := range entries {
		if entry.Mode()&fs.ModeSymlink != 0 {
			l, err := readLink(entry)
			if err != nil {
				return err
			}
			links = append(links, l)
		}
	}
	buf := make([]byte, 64<<10)
	for _, entry := range entries {
		if escapes(root, localName(entry)) {
			return leavesFolder(entry)
		}
		if err := unpackEntry(ctx, root, entry, buf); err != nil {
			return entryError(entry, err)
		}
	}
	return makeLinks(root, links)
}

func entryError(entry *zip.File, err error) error {
	return fmt.Errorf("gitlabci: unpacking %q: %w", entry.Name, err)
}

// escapes reports whether name leads out of root through a link.
func escapes(root *os.Root, name string) bool {
	_, err := root.Stat(name)
	_, outside := root.Stat("..") // os does not export the error
	return errors.Is(err, errors.Unwrap(outside))
}

func unpackEntry(ctx context.Context, root *os.Root, entry *zip.File, buf []byte) error {
	name, mode := localName(entry), entry.Mode()
	if mode.IsDir() {
		return root.MkdirAll(name, 0o777)
	}
	if err := root.MkdirAll(filepath.Dir(name), 0o777); err != nil || mode&fs.ModeSymlink != 0 {
		return err
	}
	if !mode.IsRegular() {
		return errs.Unexpected("it is a device, pipe or socket")
	}
	content, err := entry.Open()
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	return replaceFile(root, name, mode.Perm()|0o600, func(f *os.File) error {
		// The struct hides f's ReadFrom, which would take a new buffer for each file.
		_, err := io.CopyBuffer(struct{ io.Writer }{f}, cancelableReader{ctx, content}, buf)
		return err
	})
}

// cancelableReader fails once its context has ended.
type cancelableReader struct {
	ctx    context.Context
	reader io.Reader
}

func (r cancelableReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.reader.Read(p)
}
