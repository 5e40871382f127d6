package gitlabcitest

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEngineKnowsNothingOfTheAPI(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob("*.go")
	require.NoError(t, err)
	positions := token.NewFileSet()
	var files []*ast.File
	for _, path := range paths {
		if !strings.HasSuffix(path, "_test.go") {
			file, err := parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)
			require.NoError(t, err)
			files = append(files, file)
		}
	}
	// The imports fail, which leaves the names of this package to be resolved.
	info := types.Info{Uses: map[*ast.Ident]types.Object{}}
	_, _ = (&types.Config{Error: func(error) {}}).Check("gitlabcitest", positions, files, &info)
	require.NotEmpty(t, info.Uses)

	// What a test describes is shared, and so are the helpers for slices.
	shared := []string{"", "job.go", "seed.go", "slices.go"}
	for name, object := range info.Uses {
		from, to := positions.Position(name.Pos()), positions.Position(object.Pos()).Filename
		if strings.HasPrefix(from.Filename, "engine_") && !strings.HasPrefix(to, "engine_") && !slices.Contains(shared, to) {
			t.Errorf("%s uses %s from %s", from, name, to)
		}
	}
}
