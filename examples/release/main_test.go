package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, release{ref: "main", job: "package"}))
	assert.Regexp(t, `-rw-\S+ +16  "NOTES.md"\n  -rwx\S+ +19  "bin/app"\n$`, out.String())
}
