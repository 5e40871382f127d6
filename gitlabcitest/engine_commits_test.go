package gitlabcitest_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestPush(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Child: jobs{{Name: "x"}}}}, gitlabcitest.WithLag(time.Second))
	first := f.Push(f.app, "feature/x")
	assert.Regexp(t, "^[0-9a-f]{40}$", first)
	assert.Empty(t, f.column(inApp+"/pipelines?sha="+first, "id"))
	f.Advance(time.Second)
	assert.Subset(t, f.pipeline(1001), object{"sha": first, "before_sha": strings.Repeat("0", 40), "source": "push", "ref": "feature/x"})

	second := f.Push(f.app, "feature/x")
	assert.NotEqual(t, first, second)
	f.expect("GET "+inApp+"/pipelines/latest?ref=feature/x", 403)
	f.Advance(time.Minute)
	assert.Subset(t, decode[object](f, "GET "+inApp+"/pipelines/latest?ref=feature/x"), object{"sha": second, "before_sha": first})
	assert.Equal(t, second+" "+first, f.column(inApp+"/pipelines?source=parent_pipeline", "sha"), "a child has its parent's commit")
	f.expect("POST "+inApp+"/pipeline ref=feature/x", 201, `"sha":"`+second)

	f.Push(f.AddProject("group/empty"), "main")
	f.Advance(time.Minute)
	assert.Empty(t, f.column("/projects/2/pipelines", "id"))
}
