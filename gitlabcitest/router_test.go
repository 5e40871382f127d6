package gitlabcitest_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestHandle(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	const route = "/projects/:id/files/*name"
	f.Handle("POST", route, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.Push(f.app, "main")
		w.Header().Set("X-Mine", "yes")
		w.WriteHeader(201)
		fmt.Fprintf(w, "%q %q %q", r.PathValue("id"), r.PathValue("name"), r.FormValue("text"))
	}))
	f.Inject("POST", route, 1, gitlabcitest.Fault{Status: 502})
	f.expect("POST "+inApp+"/files/a/b text=hi", 502)
	assert.Equal(t, "yes", f.expect("POST "+inApp+"/files/a/b text=hi", 201, `"group/app" "a/b" "hi"`).header.Get("X-Mine"))
	assert.Equal(t, route, f.Requests()[1].Route)
	assert.Equal(t, "1001", f.column(inApp+"/pipelines", "id"))

	f.Handle("GET", "/projects/:id/pipelines/:pipeline_id", http.NotFoundHandler())
	f.expect("GET "+inApp+"/pipelines/1001", 404, "page not found")
	f.expect("GET "+inApp+"/pipelines/latest", 200, `"id":1001`)
	assert.Panics(t, func() { f.Handle("GET", "/api/v4/runners", http.NotFoundHandler()) })
}
