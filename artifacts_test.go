package gitlabci_test

import (
	"github.com/gitlabci/gitlabci"
)

var artifactCases = map[string]endpointCase{
	"Artifacts.Open": {func(x ctx, c client) (any, error) { return readAll(c.Artifacts.Open(x, app, byID)) },
		"GET " + inApp + "/jobs/9/artifacts", "", 200, bytesOut, repeats},
	"Artifacts.Open a report": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.Open(x, app, gitlabci.ArtifactSource{JobID: 9, FileType: "junit"}))
	}, "GET " + inApp + "/jobs/9/artifacts?file_type=junit", "", 200, bytesOut, repeats},
	"Artifacts.Open by ref": {func(x ctx, c client) (any, error) { return readAll(c.Artifacts.Open(x, app, byRef)) },
		"GET " + inApp + "/jobs/artifacts/feature%2Flogin/download?job=build+%26+test&search_recent_successful_pipelines=true", "", 200, bytesOut, repeats},
	"Artifacts.OpenFile": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.OpenFile(x, app, byID, "out/100% a+b.txt"))
	},
		"GET " + inApp + "/jobs/9/artifacts/out/100%25%20a+b.txt", "", 200, bytesOut, repeats},
	"Artifacts.OpenFile by ref": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.OpenFile(x, app, gitlabci.ArtifactSource{Ref: "v1", Job: "build", SearchRecent: true}, "a%2Fb/c?.txt"))
	}, "GET " + inApp + "/jobs/artifacts/v1/raw/a%252Fb/c%3F.txt?job=build&search_recent_successful_pipelines=true", "", 200, bytesOut, repeats},
	"Artifacts.List": {func(x ctx, c client) (any, error) {
		return c.Artifacts.List(app, 9, &gitlabci.ListArtifactsOptions{Path: "bin/", Recursive: true}).Collect(x)
	}, "GET " + inApp + "/jobs/9/artifacts/tree?path=bin%2F&per_page=100&recursive=true", "", 200, "artifact_list", repeats},
	"Artifacts.Keep": {func(x ctx, c client) (any, error) { return c.Artifacts.Keep(x, app, 9) },
		"POST " + inApp + "/jobs/9/artifacts/keep", "", 200, "job", repeats},
	"Artifacts.Delete": {func(x ctx, c client) (any, error) { return none(c.Artifacts.Delete(x, app, 9)) },
		"DELETE " + inApp + "/jobs/9/artifacts", "", 204, "=", repeats},
	"Artifacts.ExpireAll": {func(x ctx, c client) (any, error) { return none(c.Artifacts.ExpireAll(x, app)) },
		"DELETE " + inApp + "/artifacts", "", 202, `={"message":"202 Accepted"}`, repeats},
}
