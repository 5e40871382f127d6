package files

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type entry struct {
	name, content string
	mode          fs.FileMode
}

func regular(name, content string) entry         { return entry{name, content, 0o644} }
func symlink(name, target string) entry          { return entry{name, target, fs.ModeSymlink | 0o777} }
func folder(name string, perm fs.FileMode) entry { return entry{name + "/", "", fs.ModeDir | perm} }

// changed is the time of change of every entry.
var changed = time.Date(2024, 5, 6, 7, 8, 9, 0, time.FixedZone("", 2*60*60))

var roomy = Options{MaxSize: 1 << 20, MaxFiles: 100}

func zipOf(entries ...entry) string {
	var buf bytes.Buffer
	archive := zip.NewWriter(&buf)
	for _, e := range entries {
		header := &zip.FileHeader{Name: e.name, Modified: changed}
		header.SetMode(e.mode)
		file := must(archive.CreateHeader(header))
		if !strings.HasSuffix(e.name, "/") {
			must(io.WriteString(file, e.content))
		}
	}
	must(0, archive.Close())
	return buf.String()
}

func extract(t *testing.T, dir string, o Options, entries ...entry) error {
	t.Helper()
	return Extract(t.Context(), strings.NewReader(zipOf(entries...)), dir, o)
}

// listing describes every file and link below dir.
func listing(t *testing.T, dir string) (lines []string) {
	t.Helper()
	require.NoError(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		switch name := filepath.ToSlash(must(filepath.Rel(dir, path))); {
		case err != nil || d.IsDir():
		case d.Type() == fs.ModeSymlink:
			lines = append(lines, name+" -> "+must(os.Readlink(path)))
		default:
			lines = append(lines, fmt.Sprintf("%s %s %s", name, must(d.Info()).Mode().String()[1:4], must(os.ReadFile(path))))
		}
		return err
	}))
	return lines
}

// tempDir is t.TempDir for a test that leaves read-only folders behind.
func tempDir(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	t.Cleanup(func() {
		_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
			if err == nil && d.IsDir() {
				return os.Chmod(path, 0o700)
			}
			return err
		})
	})
	return dir
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
