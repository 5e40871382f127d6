package joblog_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/joblog"
)

// savedSection returns a log's only section, after a round trip through JSON.
func savedSection(t *testing.T, log string) joblog.Section {
	t.Helper()
	sections, err := joblog.Sections(strings.NewReader(log))
	require.NoError(t, err)
	require.Len(t, sections, 1)
	saved, err := json.Marshal(sections[0])
	require.NoError(t, err)
	var section joblog.Section
	require.NoError(t, json.Unmarshal(saved, &section))
	assert.Equal(t, sections[0], section)
	return section
}

func TestDurationOfASectionThatNeverEnded(t *testing.T) {
	t.Parallel()
	const start = "2026-03-01T10:20:00.000000Z 00O section_start:1772360400:step_script\rhead\n"
	for _, c := range []struct {
		log   string
		want  time.Duration
		ended bool
	}{
		{start + "2026-03-01T11:20:00.500000Z 00O killed\n", time.Hour + 500*time.Millisecond, false},
		{start + "2026-03-01T10:19:00.000000Z 00O the clock went back\n", 0, false},
		{start + "2026-03-01T11:20:00.000000Z 00O section_end:1772360407:step_script\r\n", 7 * time.Second, true},
		{"section_start:1772360400:step_script\rno timestamps\n", 0, false},
	} {
		section := savedSection(t, c.log)
		assert.Equal(t, c.want, section.Duration(), c.log)
		assert.Equal(t, c.ended, section.Ended(), c.log)
	}
}

func TestMarkersInSmallerUnitsThanSeconds(t *testing.T) {
	t.Parallel()
	for _, zeros := range []string{"", "000", "000000"} {
		section := savedSection(t, "section_start:1772360400250"+zeros+":s\rsection_end:1772360402:s\r")
		assert.Equal(t, time.Date(2026, 3, 1, 10, 20, 0, 250e6, time.UTC), section.Start)
		assert.Equal(t, 1750*time.Millisecond, section.Duration())
	}
}
