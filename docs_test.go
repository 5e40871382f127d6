package gitlabci_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func manual() []string {
	return append(must(filepath.Glob("*.md")), must(filepath.Glob("docs/*.md"))...)
}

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
	const module = "github.com/gitlabci/gitlabci"
	file := "package snippet\n"
	for _, path := range []string{
		"context", "crypto/tls", "crypto/x509", "errors", "expvar", "fmt", "io", "log/slog", "net/http", "net/url", "os", "os/signal", "sync", "strings", "testing",
		"testing/synctest", "time", module, module + "/gitlabcitest", module + "/joblog", module + "/webhook",
	} {
		if regexp.MustCompile(`\b` + filepath.Base(path) + `\.[A-Z]`).MatchString(snippet) {
			file += fmt.Sprintf("import %q\n", path)
		}
	}
	return file + snippet
}

func TestSnippetsCompile(t *testing.T) {
	t.Parallel()
	dir, root := t.TempDir(), must(os.Getwd())
	overlay, packages := map[string]string{}, []string{"."}
	for _, page := range manual() {
		for i, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(string(must(os.ReadFile(page))), -1) {
			name := fmt.Sprintf("%s-%d", strings.TrimSuffix(filepath.Base(page), ".md"), i+1)
			target := filepath.Join(root, name+".go")
			if !strings.HasPrefix(match[1], "package gitlabci\n") {
				target, packages = filepath.Join(root, name, "snippet.go"), append(packages, "./"+name)
			}
			overlay[target] = filepath.Join(dir, name+".go")
			require.NoError(t, os.WriteFile(overlay[target], []byte(asFile(match[1])), 0o644))
		}
	}
	require.Greater(t, len(overlay), 10)

	// The overlay shows the files to the compiler without writing to the checkout.
	plan := filepath.Join(dir, "overlay.json")
	require.NoError(t, os.WriteFile(plan, []byte(toJSON(t, map[string]map[string]string{"Replace": overlay})), 0o644))
	out, err := exec.CommandContext(t.Context(), "go", append([]string{"build", "-overlay", plan}, packages...)...).CombinedOutput()
	assert.NoError(t, err, "%s", out)
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	t.Parallel()
	for _, page := range manual() {
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+\.md|[\w.-]*/[\w./-]+)[#)]`).FindAllStringSubmatch(string(must(os.ReadFile(page))), -1) {
			assert.NoError(t, errOf(os.Stat(filepath.Join(filepath.Dir(page), link[1]))), page)
		}
	}
}
