package gitlabcitest_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestAccessTokens(t *testing.T) {
	f := setUp(t, nil)
	bot := f.AddUser("bot")
	f.as("Authorization", "Bearer "+f.Token).expect("GET "+inApp+"/pipelines", 200)
	f.as("Private-Token", "wrong").expect("GET "+inApp+"/pipelines", 401, `{"message":"401 Unauthorized"}`)
	f.as().expect("GET "+inApp+"/pipelines", 404, "404 Project Not Found")
	f.as().expect("GET "+inApp+"/jobs", 401)
	f.expect("GET /job", 404, "404 Job Not Found")
	f.as("Private-Token", bot).expect("GET /admin/ci/variables", 403)
	f.as("Private-Token", f.Token, "Sudo", "bot").expect("GET /admin/ci/variables", 403)
	f.as("Private-Token", f.Token, "Sudo", "nobody").expect("GET /job", 404, "username 'nobody'")
	f.as("Private-Token", bot, "Sudo", "root").expect("GET /job", 403, "Must be admin")
	f.Hide(f.app)
	f.expect("GET /projects/1/pipelines", 404)
}

func TestJobTokens(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit", Duration: time.Minute}})
	lib := f.AddProject("group/lib", gitlabcitest.Job{Name: "pack"})
	f.start()
	token := f.JobToken(5001)
	job := f.as("Job-Token", token)
	job.expect("GET /job", 200, `"id":5001`)
	job.expect("GET /job/allowed_agents", 200, `"project":{"id":1,"groups":[{"id":1}]}`)
	job.expect("GET "+inApp+"/pipelines/1001/jobs", 200)
	job.expect("GET "+inApp+"/jobs/5001", 401)
	job.expect("GET "+inApp+"/pipelines/latest", 404, "Project Not Found")
	f.as("Private-Token", token).expect("GET /job", 401)

	trigger := "POST /projects/2/trigger/pipeline ref=main&token=" + token
	f.as().expect(trigger, 403, "group/app", "group/lib")
	f.AllowJobTokens(f.app, lib)
	f.as().expect(trigger, 201, `"source":"pipeline"`)

	f.Advance(time.Minute)
	job.expect("GET /job", 401)
	f.as().expect(trigger, 401)
}

func TestOffsetPages(t *testing.T) {
	f := setUp(t, nil)
	paging := func(query string) string {
		h := f.expect("GET "+inApp+"/pipelines?"+query, 200).header
		var values []string
		for _, name := range []string{"X-Page", "X-Per-Page", "X-Prev-Page", "X-Next-Page", "X-Total", "X-Total-Pages"} {
			values = append(values, h.Values(name)...)
		}
		return strings.Join(values, ",")
	}
	assert.Equal(t, "1,20,,,0,1", paging(""))
	for range 5 {
		f.AddPipeline(f.app, gitlabcitest.Pipeline{})
	}
	assert.Equal(t, "2,2,1,3,5,3", paging("page=2&per_page=2"))
	assert.Equal(t, "1,100,,,5,1", paging("per_page=101"))
	assert.Equal(t, "[]", f.expect("GET "+inApp+"/pipelines?page=9", 200).body)

	link := func(page, rel string) string {
		return "<" + f.URL + "/api/v4" + inApp + "/pipelines?id=group%2Fapp&page=" + page + `&per_page=2>; rel="` + rel + `"`
	}
	assert.Equal(t, strings.Join([]string{link("1", "prev"), link("3", "next"), link("1", "first"), link("3", "last")}, ", "),
		f.do("GET "+inApp+"/pipelines?page=2&per_page=2").header.Get("Link"))

	f.Inject("", "", 1, gitlabcitest.Fault{OmitTotals: true})
	assert.Equal(t, "1,2,,2", paging("per_page=2"))
	for range 9996 {
		f.AddPipeline(f.app, gitlabcitest.Pipeline{})
	}
	assert.Equal(t, "1,20,,2", paging(""))
}

func TestKeysetPages(t *testing.T) {
	f := setUp(t, jobs{{Name: "a"}, {Name: "b", Fail: true}, {Name: "c"}})
	f.start()
	const list = inApp + "/jobs?pagination=keyset&per_page=2"
	first := f.expect("GET "+list, 200).header
	assert.Empty(t, first.Values("X-Page"))
	assert.Contains(t, first.Get("Link"), `rel="next"`)
	assert.Equal(t, "a", f.column(list+"&cursor="+first.Get("X-Next-Cursor"), "name"))
	assert.Empty(t, f.do("GET "+list+"&cursor="+first.Get("X-Next-Cursor")).header.Get("Link"))
	f.expect("GET "+list+"&sort=asc", 405, "Keyset pagination is not yet available")

	assert.Empty(t, f.do("GET "+inApp+"/jobs").header.Values("X-Total"))
	assert.Equal(t, "b", f.column(inApp+"/jobs?scope[]=failed&scope[]=manual", "name"))
	f.expect("GET "+inApp+"/jobs?scope=failed,manual", 400)
}

func TestUnmodelledRouteSaysSo(t *testing.T) {
	f := setUp(t, nil)
	f.expect("GET /runners", 501, "gitlabcitest does not model GET /api/v4/runners")
	f.expect("PATCH "+inApp+"/pipelines", 501)
}

func TestFaults(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	const route, create = "/projects/:id/pipeline", "POST " + inApp + "/pipeline ref=main"
	f.Inject("POST", route, 2, gitlabcitest.Fault{Status: 503, Header: http.Header{"retry-after": {"7"}}})
	f.Inject("POST", route, 1, gitlabcitest.Fault{Status: 500, Body: "oops", AfterEffect: true})
	assert.Equal(t, "7", f.expect(create, 503, "<title>503 Service Unavailable").header.Get("Retry-After"))
	f.expect(create, 503)
	assert.Empty(t, f.column(inApp+"/pipelines", "id"))
	f.expect(create, 500, "oops")
	f.expect(create, 201)
	assert.Equal(t, "1002 1001", f.column(inApp+"/pipelines", "id"))

	requests := f.Requests()
	require.Len(t, requests, 6)
	assert.Equal(t, []string{"POST", route, "/api/v4" + inApp + "/pipeline", "ref=main", f.Token},
		[]string{requests[0].Method, requests[0].Route, requests[0].Path, string(requests[0].Body), requests[0].Header.Get("Private-Token")})
}

func TestQuota(t *testing.T) {
	f := setUp(t, nil, gitlabcitest.WithQuota(2, 30*time.Second))
	assert.Subset(t, f.expect("GET "+inApp+"/jobs", 200).header, http.Header{
		"Ratelimit-Limit": {"4"}, "Ratelimit-Observed": {"1"}, "Ratelimit-Remaining": {"1"}, "Ratelimit-Reset": {"1772359230"},
	})
	f.expect("GET "+inApp+"/jobs", 200)
	f.Advance(10 * time.Second)
	assert.Subset(t, f.expect("GET "+inApp+"/jobs", 429, "Retry later").header, http.Header{
		"Retry-After": {"20"}, "Ratelimit-Remaining": {"0"}, "Ratelimit-Resettime": {"Sun, 01 Mar 2026 10:00:30 GMT"}, "Date": {"Sun, 01 Mar 2026 10:00:10 GMT"},
	})
	f.Advance(20 * time.Second)
	f.expect("GET "+inApp+"/jobs", 200)
}

func TestMistakeInSetUpPanics(t *testing.T) {
	f := setUp(t, nil)
	for _, mistake := range []func(){
		func() { f.AddProject("group/app") }, func() { f.AddProject("app") }, func() { f.AddProject("a/b", jobs{{Name: "x"}, {Name: "x"}}...) },
		func() { f.AddBranch("group/nope", "b") }, func() { f.JobToken(1) }, func() { f.Inject("POST", "/projects/:id/pipelines", 1, gitlabcitest.Fault{}) },
	} {
		assert.Panics(t, mistake)
	}
	f.expect("GET "+inApp+"/jobs", 200)
}
