package gitlabcitest_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestHeadIsAGetWithoutTheBody(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	f.start()
	head := f.expect("HEAD "+inApp+"/pipelines", 200)
	assert.Empty(t, head.body)
	assert.Equal(t, "1", head.header.Get("X-Total"))
	assert.Equal(t, strconv.Itoa(len(f.do("GET "+inApp+"/pipelines").body)), head.header.Get("Content-Length"))
}

func TestConditionalDeletes(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	f.start()
	f.expect("POST "+inApp+"/pipeline_schedules description=d&ref=main&cron=@daily", 201)
	f.expect("POST "+inApp+"/triggers description=d", 201)
	f.expect("POST /groups/1/variables key=A&value=1", 201)
	for _, path := range []string{inApp + "/pipelines/1001", inApp + "/pipeline_schedules/101", inApp + "/triggers/201", "/groups/1/variables/A"} {
		f.as("Private-Token", f.Token, "If-Unmodified-Since", "Sun, 01 Mar 2026 09:59:59 GMT").expect("DELETE "+path, 412)
		f.as("Private-Token", f.Token, "If-Unmodified-Since", "2026-03-01T10:00:00Z").expect("DELETE "+path, 204)
	}
}

func TestBadValuesAreRefused(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	f.start()
	f.expect("POST "+inApp+"/variables key=HIDDEN&value=long-enough&masked_and_hidden=true", 201)
	f.expect("PUT "+inApp+"/pipelines/1001/metadata name="+strings.Repeat("é", 255), 200)
	for request, want := range map[string]string{
		"POST " + inApp + "/pipeline ref=main&variables[][key]=A&variables[][key]=A": "Duplicate variable name: A",
		"POST " + inApp + "/pipeline ref=main&variables[][key]=A-B":                  "only letters",
		"PUT " + inApp + "/pipelines/1001/metadata name=" + strings.Repeat("n", 256): "Failed to update",
		"PUT " + inApp + "/variables/HIDDEN masked=false":                            "visibility",
		"PUT " + inApp + "/variables/HIDDEN environment_scope=prod,staging":          "environment_scope",
		"PUT " + inApp + "/variables/HIDDEN description=" + strings.Repeat("d", 256): "too long",
		"POST /admin/ci/variables key=A&value=" + strings.Repeat("v", 10_001):        "10000",
	} {
		f.expect(request, 400, want)
	}
}

func TestWhatARefStandsFor(t *testing.T) {
	f := setUp(t, nil)
	build := jobs{{Name: "build", Artifacts: map[string]string{"a.html": "{}", "raw": "<html>"}}, {Name: "style", Fail: true, AllowFailure: true}}
	for _, p := range []gitlabcitest.Pipeline{{Jobs: build}, {Jobs: build, Ref: "fix/it"}, {Source: gitlabci.SourceWebIDE}} {
		f.AddPipeline(f.app, p)
	}
	f.expect("GET "+inApp+"/pipelines/latest?ref=", 200, `"id":1001`, `"group":"success-with-warnings"`)
	f.expect("GET "+inApp+"/pipelines/latest?ref=refs/heads/main", 403)

	const byRef = "GET " + inApp + "/jobs/artifacts/"
	f.expect(byRef+"refs%2Fheads%2Fmain/download?job=build", 404)
	assert.Equal(t, "text/html", f.expect(byRef+"fix/it/raw/a.html?job=build", 200).header.Get("Content-Type"))
	assert.Equal(t, "application/octet-stream", f.expect(byRef+"main/raw/raw?job=build", 200).header.Get("Content-Type"))
	resp, err := f.HTTPClient().Get(f.expect(byRef+"fix/it/download?job=build", 302).header.Get("Location"))
	require.NoError(t, err)
	defer resp.Body.Close()
	assert.Equal(t, `attachment; filename="artifacts.zip"`, resp.Header.Get("Content-Disposition"))
}
