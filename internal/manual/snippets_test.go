package manual

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	// With these, go test runs the tests again when a package that the snippets use has changed.
	_ "github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/manual/sourcetest"
	_ "github.com/gitlabci/gitlabci/joblog"
	_ "github.com/gitlabci/gitlabci/webhook"
)

const module = "github.com/gitlabci/gitlabci"

var (
	positions = token.NewFileSet()
	rootFiles = sync.OnceValue(func() []*ast.File { return sourcetest.Parse(positions, root) })

	// A snippet may use these without importing them.
	knownPackages = []string{
		"context", "crypto/tls", "crypto/x509", "errors", "expvar", "fmt", "io", "log/slog", "net/http", "net/url", "os", "os/signal", "sync", "strings", "testing",
		"testing/synctest", "time", module, module + "/gitlabcitest", module + "/joblog", module + "/webhook",
	}
)

// asFile completes a snippet. One that is only statements gets a function around
// it, with the names that the docs take for granted.
func asFile(snippet string) string {
	if strings.HasPrefix(snippet, "package ") {
		return snippet
	}
	if !strings.HasPrefix(snippet, "func ") {
		snippet = "func _(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, pipelineID, jobID int64) error {\n{\n" +
			snippet + "}\nreturn nil\n}\n"
	}
	file := "package snippet\n"
	for _, known := range knownPackages {
		if regexp.MustCompile(`\b` + path.Base(known) + `\.[A-Z]`).MatchString(snippet) {
			file += fmt.Sprintf("import %q\n", known)
		}
	}
	return file + snippet
}

// compiled imports packages from the build cache, where go test has already put most of them.
func compiled() types.Importer {
	exports := map[string]string{}
	return importer.ForCompiler(positions, "gc", func(wanted string) (io.ReadCloser, error) {
		if exports[wanted] == "" {
			args := append([]string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", wanted}, knownPackages...)
			out, err := exec.Command("go", args...).Output()
			if failed, ok := errors.AsType[*exec.ExitError](err); ok {
				return nil, errors.New(string(failed.Stderr))
			}
			for line := range strings.Lines(string(out)) {
				name, file, _ := strings.Cut(strings.TrimSpace(line), " ")
				exports[name] = file
			}
		}
		return os.Open(exports[wanted])
	})
}

// typeCheck finds what the compiler would, in a fraction of its time.
func typeCheck(imports types.Importer, name, snippet string) error {
	file, err := parser.ParseFile(positions, name, asFile(snippet), parser.SkipObjectResolution)
	if err != nil {
		return err
	}
	files := []*ast.File{file}
	if file.Name.Name == "gitlabci" {
		files = slices.Concat(rootFiles(), files)
	}
	checked, err := (&types.Config{Importer: imports, GoVersion: "go1.26"}).Check(file.Name.Name, positions, files, nil)
	if err == nil && checked.Name() == "main" && checked.Scope().Lookup("main") == nil {
		return fmt.Errorf("%s has no function main", name)
	}
	return err
}

func TestSnippetsCompile(t *testing.T) {
	t.Parallel()
	imports, checked := compiled(), 0
	for page, text := range pages() {
		for i, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(text, -1) {
			if strings.Contains(match[1], "official.NewClient(") { // Only the module in compare/ has that client, and it runs this one.
				continue
			}
			checked++
			assert.NoError(t, typeCheck(imports, fmt.Sprintf("%s-%d", path.Base(page), i+1), match[1]))
		}
	}
	require.Greater(t, checked, 10)

	for snippet, fault := range map[string]string{
		"client.Jobs.Fetch(ctx)\n":                     "Fetch undefined",
		"client.Jobs.Get(ctx, project)\n":              "not enough arguments",
		"job, _ := client.Jobs.Get(ctx, project, 1)\n": "declared and not used",
		"package main\n":                               "no function main",
		"if {\n":                                       "missing condition",
	} {
		assert.ErrorContains(t, typeCheck(imports, "faulty", snippet), fault)
	}
}
