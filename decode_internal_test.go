package gitlabci

import (
	stdjson "encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/transport"
)

func unredacted(text string) string { return text }

// survivesSaving checks that a body which is a T comes back from encoding/json whole.
func survivesSaving[T any](t *testing.T, body []byte) {
	t.Helper()
	var value T
	if err := decodeReply(&transport.Reply{Body: body, Redact: unredacted}, &value, ownTypes); err != nil {
		require.ErrorIs(t, err, ErrUnexpectedResponse)
		return
	}
	saved, err := stdjson.Marshal(value)
	require.NoError(t, err)
	var loaded T
	require.NoError(t, stdjson.Unmarshal(saved, &loaded))
	again, err := stdjson.Marshal(loaded)
	require.NoError(t, err)
	require.Equal(t, string(saved), string(again))
}

func FuzzLenientJSON(f *testing.F) {
	for _, name := range []string{"pipeline_list", "bridge_list", "schedule", "test_report", "variable"} {
		seed, err := os.ReadFile(filepath.Join("testdata", "replies", name+".json"))
		require.NoError(f, err)
		f.Add(seed)
	}
	f.Add([]byte(`[{"id":"1.0","coverage":"","duration":"1e3","tag":"true","created_at":"2026-03-01","commit":{"trailers":"{\"a\":\"b\"}"}}]`))
	f.Add([]byte(`{"coverage":"8.5","test_suites":[{"test_cases":[{"system_output":{"a":[null,{},1]}}]}]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		survivesSaving[Pipeline](t, body)
		survivesSaving[PipelineSchedule](t, body)
		survivesSaving[TestReport](t, body)
		survivesSaving[Variable](t, body)
		survivesSaving[[]*Job](t, body)
	})
}
