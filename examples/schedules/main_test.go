package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	const plan = `
  delete "ci: old cache warmer"
  update "ci: nightly": cron "0 4 * * *" -> "30 2 * * *", add variable SUITE
  create "ci: audit": ref "main", cron "0 6 * * 1", time zone "Europe/Oslo"
`
	for dryRun, want := range map[bool]string{true: plan, false: plan + "\nApplied. A new plan has no changes.\n"} {
		var out strings.Builder
		require.NoError(t, run(t.Context(), &out, "", dryRun))
		_, got, _ := strings.Cut(out.String(), "Plan for group/app:")
		assert.Equal(t, want, got)
	}
}
