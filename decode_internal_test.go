package gitlabci

import (
	stdjson "encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/transport"
)

func unredacted(text string) string { return text }

// survivesSaving reports whether body is a T, which must then come back from encoding/json whole.
func survivesSaving[T any](t *testing.T, body []byte) (value T, decoded bool) {
	t.Helper()
	if err := decodeReply(&transport.Reply{Body: body, Redact: unredacted}, &value, ownTypes); err != nil {
		require.ErrorIs(t, err, ErrUnexpectedResponse)
		return value, false
	}
	saved, err := stdjson.Marshal(value)
	require.NoError(t, err)
	var loaded T
	require.NoError(t, stdjson.Unmarshal(saved, &loaded))
	again, err := stdjson.Marshal(loaded)
	require.NoError(t, err)
	require.Equal(t, string(saved), string(again))
	return value, true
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
		if jobs, decoded := survivesSaving[[]*Job](t, body); decoded {
			var leniently []*Job
			require.NoError(t, json.Unmarshal(codec.Trim(body), &leniently, ownTypes))
			require.Equal(t, fmt.Sprint(stdjson.Marshal(leniently)), fmt.Sprint(stdjson.Marshal(jobs)), "the short cut changes nothing")
		}
	})
}
