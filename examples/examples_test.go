// Package examples_test checks what all the example programs have in common.
package examples_test

import (
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// Every file but main.go, demo.go and the tests can be copied out alone. .ci/install builds them that way.
func TestWorkImportsOnlyPublicPackages(t *testing.T) {
	t.Parallel()
	programs, err := filepath.Glob("*/main.go")
	require.NoError(t, err)
	require.NotEmpty(t, programs)
	for _, main := range programs {
		files, err := filepath.Glob(filepath.Join(filepath.Dir(main), "*.go"))
		require.NoError(t, err)
		files = slices.DeleteFunc(files, regexp.MustCompile(`(\bmain|\bdemo|_test)\.go$`).MatchString)
		if len(files) == 0 {
			files = []string{main}
		}
		for _, name := range files {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
			require.NoError(t, err)
			for _, imported := range file.Imports {
				assert.NotContains(t, imported.Path.Value, "/internal/", name)
			}
		}
	}
}

// The page has each file from its first function on, and no code that no test runs.
func TestManualShowsTheCodeThatIsTested(t *testing.T) {
	t.Parallel()
	var want, got []string
	for _, name := range []string{"release/deploy.go", "rollback/rollback.go"} {
		_, code, _ := strings.Cut(read(t, name), "\nfunc ")
		want = append(want, "func "+code)
	}
	for _, block := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(t, "../docs/deploying.md"), -1) {
		got = append(got, block[1])
	}
	require.Len(t, got, len(want))
	for i := range want {
		assert.Equal(t, want[i], got[i])
	}
}
