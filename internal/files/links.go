package files

import (
	"archive/zip"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

const (
	maxTargetSize = 4096
	// maxSteps bounds the names that one path may pass, which ends a circle of links.
	maxSteps = 1024
)

var (
	errOutside      = errors.New("the path leads outside")
	errTooManySteps = errs.Unexpected("its path is too deep, or leads through a circle of links")
)

// link is a symbolic link of the archive.
type link struct {
	placedEntry
	stored string // the target as the archive has it
	target string // the target to write, with forward slashes
}

// linkTable tells where a path will lead once the archive's links exist, so that
// every entry can be judged before anything is written.
type linkTable struct {
	root   *os.Root
	links  []*link          // in the order in which to make them
	byPath map[string]*link // the same links, by their place in the folder
}

// planLinks reads the links of an archive. One that would leave the folder is an
// error, unless skip wants it left out.
func planLinks(ctx context.Context, root *os.Root, entries []*zip.File, skip func(name, target string) bool) (*linkTable, error) {
	links, err := readLinks(ctx, entries)
	if err != nil {
		return nil, err
	}
	table := &linkTable{root: root, byPath: map[string]*link{}}
	// The links that plainly leave go first. A link to one of those is then merely
	// a link to nothing, and the caller is not asked about it.
	for _, staysInside := range []func(*link) bool{table.add, table.confirm} {
		var kept []*link
		for _, l := range links {
			switch {
			case ctx.Err() != nil:
				return nil, entryError(l.File, ctx.Err())
			case staysInside(l):
				kept = append(kept, l)
			case skip == nil || !skip(l.Name, l.stored):
				return nil, l.leavesFolder()
			}
		}
		links = kept
	}
	table.links = links
	return table, nil
}

// readLinks puts the shallowest links first, because others may be listed through them.
func readLinks(ctx context.Context, entries []*zip.File) ([]*link, error) {
	listed := listedIn(entries)
	var links []*link
	for _, entry := range entries {
		if !isLink(entry) {
			continue
		}
		stored, err := readTarget(ctx, entry)
		if err != nil {
			return nil, entryError(entry, err)
		}
		links = append(links, &link{placedEntry{File: entry}, stored, withSlashes(entry.Name, stored, listed)})
	}
	slices.SortStableFunc(links, func(a, b *link) int {
		return cmp.Compare(strings.Count(path.Clean(a.Name), "/"), strings.Count(path.Clean(b.Name), "/"))
	})
	return links, nil
}

// listedIn returns a test of whether the archive has an entry at a path or below it.
func listedIn(entries []*zip.File) func(name string) bool {
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = path.Clean(entry.Name) + "/"
	}
	slices.Sort(names)
	return func(name string) bool {
		i, _ := slices.BinarySearch(names, name+"/")
		return i < len(names) && strings.HasPrefix(names[i], name+"/")
	}
}

func isLink(entry *zip.File) bool { return entry.Mode().Type() == fs.ModeSymlink }

func readTarget(ctx context.Context, entry *zip.File) (string, error) {
	content, err := openEntry(ctx, entry)
	if err != nil {
		return "", err
	}
	defer func() { _ = content.Close() }()
	target, err := io.ReadAll(io.LimitReader(content, maxTargetSize))
	if err == nil && (len(target) == 0 || len(target) == maxTargetSize) {
		err = errs.Unexpected("it is a link whose target is empty or too long")
	}
	return string(target), err
}

// withSlashes converts a target that a Windows runner wrote. Elsewhere a backslash
// can be part of a name, and the archive does not say which system made it. So a
// backslash counts as a separator only where the target makes sense that way.
func withSlashes(name, target string, listed func(string) bool) string {
	converted, dir := strings.ReplaceAll(target, `\`, "/"), path.Dir(path.Clean(name))
	if filepath.Separator == '\\' || strings.HasPrefix(target, `.\`) || strings.Contains(target, `..\`) || strings.HasSuffix(target, `\..`) ||
		listed(path.Join(dir, converted)) && !listed(path.Join(dir, target)) {
		return converted
	}
	return target
}

// add finds the place of a link, and enters it unless it plainly leaves the folder.
func (t *linkTable) add(l *link) bool {
	var err error
	if l.path, err = t.place(l.Name); err != nil || isAbsolute(l.target) || !staysInside(path.Join(path.Dir(l.path), l.target)) {
		return false
	}
	t.byPath[l.path] = l
	return true
}

// confirm follows a link to its end, and takes it out again if that lies outside.
// A circle of links leads nowhere, so it may stay.
func (t *linkTable) confirm(l *link) bool {
	if t.straighten(l) == nil {
		if _, err := t.resolve(path.Dir(l.path) + "/" + l.target); !errors.Is(err, errOutside) {
			return true
		}
	}
	if t.byPath[l.path] == l {
		delete(t.byPath, l.path)
	}
	return false
}

// straighten rewrites a target so that it has ".." only at its start. After a name,
// ".." could come to lead outside when a later archive makes that name a link.
func (t *linkTable) straighten(l *link) error {
	parts := strings.Split(l.target, "/")
	end := len(parts)
	for end > 0 && parts[end-1] != ".." {
		end--
	}
	if !slices.ContainsFunc(parts[:end], func(part string) bool { return part != ".." && part != "." }) {
		return nil
	}
	dir := path.Dir(l.path)
	reached, err := t.resolve(dir + "/" + strings.Join(parts[:end], "/"))
	if err != nil {
		return err
	}
	relative, err := filepath.Rel(dir, reached)
	l.target = path.Join(filepath.ToSlash(relative), path.Join(parts[end:]...))
	return err
}

// place returns where an entry belongs. It follows the links among the entry's
// folders, but not a link of the entry's own name, which the entry replaces.
func (t *linkTable) place(name string) (string, error) {
	dir, base := path.Split(path.Clean(name))
	dir, err := t.resolve(dir)
	return path.Join(dir, base), err
}

// resolve returns the path without links that name leads to. A link of the archive
// takes the place of one that is already in the folder.
func (t *linkTable) resolve(name string) (string, error) {
	at, ahead := ".", strings.Split(name, "/")
	for steps := 0; len(ahead) > 0; steps++ {
		if steps == maxSteps {
			return "", errTooManySteps
		}
		next := path.Join(at, ahead[0])
		if ahead = ahead[1:]; next == ".." {
			return "", errOutside
		}
		switch target := t.targetAt(next); {
		case target == "":
			at = next
		case isAbsolute(target):
			return "", errOutside
		default:
			ahead = append(strings.Split(target, "/"), ahead...)
		}
	}
	return at, nil
}

// targetAt returns the target of the link at a path, or "" if there is no link.
func (t *linkTable) targetAt(name string) string {
	if l := t.byPath[name]; l != nil {
		return l.target
	}
	target, _ := t.root.Readlink(filepath.FromSlash(name))
	return filepath.ToSlash(target)
}

func (l *link) leavesFolder() error {
	return errs.New(errs.ErrUnexpectedResponse, "archive entry %q is a link to %q, which would lead outside the folder; "+
		"ExtractOptions.SkipLink can leave it out", l.Name, l.stored)
}

// write makes the links. It then lets the file system judge them too, because that
// may take two spellings for one name. After an error it takes them all back.
func (t *linkTable) write() (err error) {
	made := 0
	defer func() {
		for _, l := range slices.Backward(t.links[:made]) {
			if err != nil {
				_ = t.root.Remove(l.localPath())
			}
		}
	}()
	for _, l := range t.links {
		if err := t.root.MkdirAll(filepath.Dir(l.localPath()), 0o777); err != nil {
			return entryError(l.File, err)
		}
		if err := t.root.Remove(l.localPath()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return entryError(l.File, err)
		}
		if err := t.root.Symlink(filepath.FromSlash(l.target), l.localPath()); err != nil {
			return entryError(l.File, err)
		}
		made++
	}
	for _, l := range t.links {
		if escapes(t.root, l.localPath()) {
			return leavesFolder(l.File)
		}
	}
	return nil
}

// escapes reports whether name leads out of root through a link.
func escapes(root *os.Root, name string) bool {
	_, err := root.Stat(name)
	_, outside := root.Stat("..") // Package os does not export this error.
	return errors.Is(err, errors.Unwrap(outside))
}
