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
	require.NoError(t, run(t.Context(), &out, "", 20))
	assert.Contains(t, out.String(), `
  JOB         0s             7m53s  QUEUED  RAN    STATUS
* compile     ░████                 12s     1m35s  success
  assets      ██                    3s      48s    success
  lint             █                2s      41s    success
  unit             ██████           15s     2m10s  success
* browser          ████████████     0s      5m0s   success
    chrome         ██████           8s      2m30s  success
*   safari         ░░░░░░░░████     3m10s   1m50s  success
* staging                      ███  4s      1m2s   success
  production                        -       -      manual
`)
}
