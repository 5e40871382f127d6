package files

import (
	"archive/zip"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// placedEntry is an entry with its place in the folder. The place differs from the
// name when the archive lists the entry through a link, as gitlab-runner does for a
// path such as out/latest/*.
type placedEntry struct {
	*zip.File
	path string
}

func (e placedEntry) localPath() string { return filepath.FromSlash(e.path) }

// unpack first finds a place for every entry, and then writes the folders, the files
// and the links, in that order. So nothing is written through a link of the archive.
func unpack(ctx context.Context, root *os.Root, entries []*zip.File, skipLink func(name, target string) bool) error {
	links, err := planLinks(ctx, root, entries, skipLink)
	if err != nil {
		return err
	}
	folders, files, err := placeEntries(ctx, links, entries)
	if err != nil {
		return err
	}

	// Writing into a folder changes its time, and needs the right to write there.
	// So each folder is finished last, after the folders inside it.
	slices.SortStableFunc(folders, func(a, b placedEntry) int { return cmp.Compare(a.path, b.path) })
	for _, folder := range folders {
		if err := ctx.Err(); err != nil {
			return entryError(folder.File, err)
		}
		if err := root.MkdirAll(folder.localPath(), 0o777); err != nil {
			return entryError(folder.File, err)
		}
		limitFolderMode(root, folder, 0o700)
		defer func() {
			setTime(root, folder.localPath(), folder.File)
			limitFolderMode(root, folder, 0o500)
		}()
	}
	buf := make([]byte, 64<<10)
	for _, file := range files {
		if err := writeFile(ctx, root, file, buf); err != nil {
			return entryError(file.File, err)
		}
	}
	return links.write()
}

// placeEntries places the folders and the files. It leaves out an entry for the top
// folder itself, whose mode belongs to the caller.
func placeEntries(ctx context.Context, links *linkTable, entries []*zip.File) (folders, files []placedEntry, err error) {
	for _, entry := range entries {
		if isLink(entry) {
			continue
		}
		// An entry may not even replace a link that leads outside.
		placed := placedEntry{File: entry}
		placed.path, err = links.resolve(path.Clean(entry.Name))
		if !entry.Mode().IsDir() && !errors.Is(err, errOutside) {
			placed.path, err = links.place(entry.Name)
		}
		switch err = cmp.Or(ctx.Err(), err); {
		case errors.Is(err, errOutside):
			return nil, nil, leavesFolder(entry)
		case err != nil:
			return nil, nil, entryError(entry, err)
		case entry.Mode().IsRegular():
			files = append(files, placed)
		case !entry.Mode().IsDir():
			return nil, nil, entryError(entry, errs.Unexpected("it is a device, pipe or socket"))
		case placed.path != ".":
			folders = append(folders, placed)
		}
	}
	return folders, files, nil
}

// limitFolderMode takes from a folder the permissions that its entry lacks, and gives
// its owner at least ownerNeeds. It never gives others more, so the umask still counts.
// A failure is no error, because the folder may belong to another user.
func limitFolderMode(root *os.Root, folder placedEntry, ownerNeeds fs.FileMode) {
	info, err := root.Stat(folder.localPath())
	// An entry that even its owner could not enter was written without a mode.
	if perm := folder.Mode().Perm(); err == nil && perm&0o100 != 0 {
		_ = root.Chmod(folder.localPath(), info.Mode()&^(fs.ModePerm&^perm)|ownerNeeds)
	}
}

// setTime gives a file the entry's time of change, if the entry has one and the file
// system allows it.
func setTime(root *os.Root, name string, entry *zip.File) {
	// This is what archive/zip makes of a date and time that are all zeros.
	if unset := time.Date(1980, 0, 0, 0, 0, 0, 0, time.UTC); !entry.Modified.Equal(unset) {
		_ = root.Chtimes(name, time.Time{}, entry.Modified)
	}
}

func writeFile(ctx context.Context, root *os.Root, file placedEntry, buf []byte) error {
	content, err := openEntry(ctx, file.File)
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	if err := root.MkdirAll(filepath.Dir(file.localPath()), 0o777); err != nil {
		return err
	}
	// The owner can always read the file, even if the entry was written without a mode.
	err = replaceFile(root, file.localPath(), cmp.Or(file.Mode().Perm(), 0o600)|0o400, func(f *os.File) error {
		// The struct hides f's ReadFrom, which would take a new buffer for each file.
		_, err := io.CopyBuffer(struct{ io.Writer }{f}, content, buf)
		return err
	})
	if err == nil {
		setTime(root, file.localPath(), file.File)
	}
	return err
}

func entryError(entry *zip.File, err error) error {
	return fmt.Errorf("gitlabci: unpacking %q: %w", entry.Name, err)
}

// entryReader reads an entry's content, and fails once its context has ended.
type entryReader struct {
	io.ReadCloser
	ctx context.Context
}

func openEntry(ctx context.Context, entry *zip.File) (io.ReadCloser, error) {
	content, err := entry.Open()
	if err != nil {
		return nil, damaged(err)
	}
	return entryReader{content, ctx}, nil
}

func (r entryReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := r.ReadCloser.Read(p)
	if err != nil && err != io.EOF {
		err = damaged(err)
	}
	return n, err
}

func damaged(err error) error { return errs.Unexpected("the entry cannot be read: %w", err) }
