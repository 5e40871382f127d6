package files

import (
	"archive/zip"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// link is a symbolic link in an archive.
type link struct {
	entry  *zip.File
	target string
}

func readLink(entry *zip.File) (link, error) {
	const maxTarget = 4096
	content, err := entry.Open()
	if err != nil {
		return link{}, entryError(entry, err)
	}
	defer func() { _ = content.Close() }()
	target, err := io.ReadAll(io.LimitReader(content, maxTarget))
	if err != nil {
		return link{}, entryError(entry, err)
	}
	if len(target) == maxTarget || !linkStaysInside(entry.Name, string(target)) {
		return link{}, leavesFolder(entry)
	}
	return link{entry, string(target)}, nil
}

// linkStaysInside allows ".." only at the start of a target. After a name, its
// meaning would depend on what that name is, or later becomes.
func linkStaysInside(name, target string) bool {
	parts := strings.Split(target, "/")
	for len(parts) > 0 && (parts[0] == "." || parts[0] == "..") {
		parts = parts[1:]
	}
	return !path.IsAbs(target) && !slices.Contains(parts, "..") && staysInside(cmp.Or(path.Join(parts...), ".")) &&
		staysInside(path.Join(path.Dir(path.Clean(name)), target))
}

// makeLinks takes them all back if, together with links that were there before,
// any leads outside.
func makeLinks(root *os.Root, links []link) (err error) {
	made := 0
	defer func() {
		for _, l := range slices.Backward(links[:made]) { // a later one may lie behind an earlier
			if err != nil {
				_ = root.Remove(localName(l.entry))
			}
		}
	}()
	for _, l := range links {
		if err := root.Remove(localName(l.entry)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return entryError(l.entry, err)
		}
		if err := root.Symlink(filepath.FromSlash(l.target), localName(l.entry)); err != nil {
			return entryError(l.entry, err)
		}
		made++
	}
	for _, l := range links {
		if escapes(root, localName(l.entry)) {
			return leavesFolder(l.entry)
		}
	}
	return nil
}
