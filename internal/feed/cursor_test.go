package feed

import (
	"encoding/base64"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

func cursorOf(body string) string {
	return cursorPrefix + base64.RawURLEncoding.EncodeToString([]byte(body))
}

func TestBadStartIsRefusedWithoutARequest(t *testing.T) {
	t.Parallel()
	table := pagingtest.New(1)
	for cursor, want := range map[string]string{
		"":                                         "Since is in the year 10000",
		"2026-03-01T00:00:00Z":                     "is not a PipelineChanges.Next",
		"glch2.eyJmZWVkIjo3fQ":                     "is not a PipelineChanges.Next",
		cursorOf(`{"feed":7}`)[:12]:                "damaged",
		cursorOf(`{"feed":8}`):                     "another project",
		cursorOf(`{"feed":7,"known":"AAAA"}`):      "damaged",
		cursorOf(`{"feed":7,"pass":{"list":1}}`):   "damaged",
		cursorOf(`{"feed":7,"pass":{"page":"x"}}`): "damaged",
		cursorOf(`{"feed":7,"pass":{"next":{"known":"AAAA"}}}`): "damaged",
	} {
		_, _, _, err := feedOf(table, "").Read(t.Context(), cursor, time.Date(10_000, 1, 1, 0, 0, 0, 0, time.UTC))
		require.ErrorIs(t, err, errs.ErrInvalid, cursor)
		require.ErrorContains(t, err, want, cursor)
	}
	require.Empty(t, table.Requests())
}

func FuzzCursor(f *testing.F) {
	f.Add(`{"feed":7,"since":"2026-03-01T10:00:00.5+01:00","known":"AAAAAAAAAAE="}`)
	f.Add(`{"feed":7,"pass":{"list":1,"next":{"since":"9999-12-31T23:59:59Z","known":"AAAAAAAAAAE="}}}`)
	f.Fuzz(func(t *testing.T, body string) {
		feed := feedOf(pagingtest.New(3), "", "child")
		_, next, _, err := feed.Read(t.Context(), cursorOf(body), time.Time{})
		if err != nil {
			require.ErrorIs(t, err, errs.ErrInvalid)
			return
		}
		_, _, _, err = feed.Read(t.Context(), next, time.Time{})
		require.NoError(t, err)
	})
}
