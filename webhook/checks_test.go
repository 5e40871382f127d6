package webhook_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/webhook"
)

func list(item string, count int) string { return "[" + strings.Repeat(item+",", count-1) + item + "]" }

func pipelineWith(attributes, members string) string {
	return `{"object_kind":"pipeline","object_attributes":{"id":1` + attributes + `}` + members + `}`
}

func projectAt(length int) string {
	return `,"project":{"web_url":"` + strings.Repeat("u", length) + `"}`
}

// costlyBodies are made to take much memory. Those with no refusal lie just within the limits.
var costlyBodies = map[string]struct{ body, refusal string }{
	"empty jobs":      {pipelineWith("", `,"builds":`+list("{}", 100_000)), "too many"},
	"empty approvals": {`{"object_kind":"deployment","deployment_id":1,"approval":{"approval_rule":{"deployment_approvals":` + list("{}", 100_000) + `}}}`, "too many"},
	"a long address":  {pipelineWith("", projectAt(100_000)+`,"builds":`+list(`{"id":1}`, 3000)), "web_url"},
	"a long ref":      {pipelineWith(`,"ref":"`+strings.Repeat("r", 100_000)+`"`, `,"builds":`+list(`{"id":1}`, 3000)), "too long"},
	"deep nesting":    {pipelineWith("", `,"x":`+strings.Repeat("[", 10_001)+strings.Repeat("]", 10_001)), "10,000 levels"},

	"bare jobs":      {pipelineWith("", projectAt(200)+`,"builds":`+list(`{"id":1}`, 500)), ""}, // as in a receiver's tests
	"short jobs":     {pipelineWith("", projectAt(200)+`,"builds":`+list(`{"id":1,"name":"ab"}`, 20_000)), ""},
	"null jobs":      {pipelineWith("", `,"builds":`+list("null", 100_000)), ""},
	"null approvals": {`{"object_kind":"deployment","deployment_id":1,"approval":{"approval_rule":{"deployment_approvals":` + list("null", 100_000) + `}}}`, ""},
	"empty stages":   {pipelineWith(`,"stages":`+list(`""`, 100_000), ""), ""},
	"tiny variables": {pipelineWith(`,"variables":`+list(`{"key":"A","value":""}`, 20_000), ""), ""},
	"braces in text": {pipelineWith(`,"name":"`+strings.Repeat("{", 100_000)+`"`, ""), ""},
	"a deep value":   {pipelineWith(`,"variables":[{"key":"A","value":`+strings.Repeat(`{"a_name_that_is_long":`, 5000)+list("1", 5000)+strings.Repeat("}", 5000)+`}]`, ""), ""},
}

func TestParseRefusesOnlyWhatWouldDwarfItsBody(t *testing.T) {
	t.Parallel()
	for name, c := range costlyBodies {
		_, err := webhook.Parse([]byte(c.body))
		if c.refusal == "" {
			require.NoError(t, err, name)
			continue
		}
		require.ErrorIs(t, err, gitlabci.ErrInvalid, name)
		assert.ErrorContains(t, err, c.refusal, name)
	}
}

// Parsing should allocate under 100 times the size of the body.
func BenchmarkParseCostlyBodies(b *testing.B) {
	for name, c := range costlyBodies {
		b.Run(name, func(b *testing.B) {
			body := []byte(c.body)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for b.Loop() {
				_, _ = webhook.Parse(body)
			}
			runtime.ReadMemStats(&after)
			b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/float64(b.N*len(body)), "B/body-byte")
		})
	}
}
