package gitlabcitest_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTestingAHook(t *testing.T) {
	inBubble(t, jobs{{Name: "test"}}, func(t *testing.T, f fixture) {
		in := f.hook("")
		f.hook("/500")
		f.expect("POST /groups/group/hooks url="+in.url, 201)
		f.expect("POST "+firstHook+"/test/pipeline_events", 422, "has CI pipelines")
		f.start()
		f.expect("POST "+firstHook+"/test/pipeline_events", 201)
		f.expect("POST /groups/group/hooks/403/test/job_events", 201)
		got := in.take()
		require.Equal(t, "pipeline success, test success", summary(got))
		assert.Equal(t, "2000-01-01T00:00:00.000Z", got[1].object()["build_created_at"])

		f.expect("POST "+hooks+"/402/test/job_events", 422, "out of order")
		f.expect("POST "+firstHook+"/test/deployment_events", 422)
		f.expect("POST "+firstHook+"/test/push_events", 501)
		f.expect("POST "+firstHook+"/test/pipeline_hooks", 400)
	})
}

func TestDeliveriesAreRecordedAndResent(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}}, func(t *testing.T, f fixture) {
		in := f.inbox()
		f.expect("POST "+hooks+` {"url":"`+strings.Replace(in.url, "//", "//bot:hunter2@", 1)+`/500","token":"hunter2","pipeline_events":true,
			"custom_headers":[{"key":"X-Key","value":"hunter2"}]}`, 201)
		f.start()
		first := in.take()[0]
		assert.NotContains(t, f.expect("GET "+firstHook+"/events", 200, `"trigger":"pipeline_hooks"`, `"response_status":"500"`,
			`"response_body":"out of order\n"`, `"X-Gitlab-Token":"[REDACTED]"`, `"X-Key":"[REDACTED]"`).body, "hunter2")

		f.expect("POST "+firstHook+"/events/9001/resend", 201, `{"response_status":500}`)
		again := in.take()[0]
		assert.Equal(t, strings.ReplaceAll(first.body, "root@example.com", "[REDACTED]"), again.body)
		assert.Equal(t, first.Header["Idempotency-Key"], again.Header["Idempotency-Key"])
		assert.NotEqual(t, first.Header["X-Gitlab-Webhook-Uuid"], again.Header["X-Gitlab-Webhook-Uuid"])

		f.expect("PUT "+firstHook+" url="+in.url, 200)
		f.expect("POST "+firstHook+"/events/9001/resend", 422, "URL has changed")
		f.expect("POST "+firstHook+"/events/9009/resend", 404)
		f.expect("POST "+firstHook+"/test/job_events", 201)
		for query, want := range map[string]string{
			"": "9003 9002 9001", "status=500": "9002 9001", "status=successful,client_failure": "9003", "status[]=404": "", "per_page=1": "9003",
		} {
			assert.Equal(t, want, f.column(firstHook+"/events?"+query, "id"), query)
		}
		f.expect("GET "+firstHook+"/events?per_page=21", 400)
		f.expect("GET "+firstHook+"/events?status=bad", 400)
		f.Advance(8 * day)
		f.expect("GET "+firstHook+"/events", 200, "[]")
	})
}
