package cron

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestIsLine(t *testing.T) {
	t.Parallel()
	for _, line := range []string{"@daily", "30 0 4 * * *", "*/15 1-5,22 * JAN-mar mon-fri", "0 0 L * *", "0 0 * * sun#2", "0 9 * * sun%2+1", "0 0 -1 * 7"} {
		assert.True(t, IsLine(line), line)
	}
	for _, line := range []string{"99 99 * * *", "a b c d e", "* * * *", "* * 0 * *", "* * * 13 *", "* * * mon *", "*/0 * * * *", "1- * * * *", "@never", ""} {
		assert.False(t, IsLine(line), line)
	}
}

func TestIsTimeZone(t *testing.T) {
	t.Parallel()
	for zone, want := range map[string]bool{"Asia/Tokyo": true, "Pacific Time (US & Canada)": true, "Mars/Phobos": false, "": false} {
		assert.Equal(t, want, IsTimeZone(zone), zone)
	}
}
