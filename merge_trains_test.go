package gitlabci_test

import (
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var mergeTrainCases = map[string]endpointCase{
	"MergeTrains.List": {func(x ctx, c client) (any, error) {
		return c.MergeTrains.List(app, &gitlabci.ListMergeTrainsOptions{Scope: gitlabci.MergeTrainScopeComplete, Sort: gitlabci.SortAsc, TargetBranch: "main"}).Collect(x)
	}, "GET " + inApp + "/merge_trains?" + paged + "&scope=complete&sort=asc", "", 200, "merge_train_car_list", repeats},
	"MergeTrains.Get": {func(x ctx, c client) (any, error) { return c.MergeTrains.Get(x, app, 17) },
		"GET " + inApp + "/merge_trains/merge_requests/17", "", 200, "merge_train_car", repeats},
}

var noCar = answer(404, `{"message":"404 Merge Train Merge Request Not Found"}`)

func TestTrainOfOneBranch(t *testing.T) {
	t.Parallel()
	client := play(ok(`[{"id":2,"target_branch":"main"},{"id":1,"target_branch":"release-1.2"}]`)).client(t)
	assert.EqualValues(t, 1, must(client.MergeTrains.List(app, &gitlabci.ListMergeTrainsOptions{TargetBranch: "release-1.2"}).First(t.Context())).ID)
}

// sentWithBodies is script.sent, with the body after each write.
func sentWithBodies(server *script) []string {
	sent := server.sent()
	for i, r := range server.requests {
		if r.Body != nil {
			sent[i] += " " + string(must(io.ReadAll(r.Body)))
		}
	}
	return sent
}

func TestAddToMergeTrain(t *testing.T) {
	var (
		read, readCar = "GET " + inApp + "/merge_requests/7", "GET " + inApp + "/merge_trains/merge_requests/7"
		add           = "POST " + inApp + `/merge_trains/merge_requests/7 {"sha":"` + pushed + `","squash":true`
		now, later    = add + "}", add + `,"auto_merge":true,"when_pipeline_succeeds":true}`

		joins, willJoin, car = answer(201, "[]"), answer(202, "[]"), ok(`{"id":1,"status":"fresh"}`)
		refused, alreadySet  = answer(400, `{"message":"400 Bad request - Failed to merge"}`), answer(409, `{"message":"Merge request is already set to Auto-Merge"}`)
	)
	mr := func(sha string, status gitlabci.Status, autoMerge bool) responder {
		return ok(fmt.Sprintf(`{"state":"opened","sha":%q,"head_pipeline":{"status":%q},"merge_when_pipeline_succeeds":%t}`, sha, status, autoMerge))
	}
	green, running, set := mr(pushed, "success", false), mr(pushed, "running", false), mr(pushed, "running", true)
	type scenario struct {
		replies  []responder
		requests []string
		joined   bool
		err      error
	}
	each(t, map[string]scenario{
		"its pipeline has passed":    {[]responder{green, joins}, []string{read, now}, true, nil},
		"its pipeline runs":          {[]responder{running, willJoin}, []string{read, later}, false, nil},
		"and passes just then":       {[]responder{running, refused, joins}, []string{read, later, now}, true, nil},
		"it lacks an approval":       {[]responder{green, refused, willJoin}, []string{read, now, later}, false, nil},
		"neither form is taken":      {[]responder{green, refused}, []string{read, now, later}, false, gitlabci.ErrInvalid},
		"again, while it rides":      {[]responder{set, car}, []string{read, readCar}, true, nil},
		"again, while it waits":      {[]responder{set, noCar}, []string{read, readCar}, false, nil},
		"someone else was quicker":   {[]responder{green, alreadySet, set, car}, []string{read, now, read, readCar}, true, nil},
		"another commit":             {[]responder{mr(earlier, "success", true)}, []string{read}, false, gitlabci.ErrConflict},
		"a push just then":           {[]responder{green, answer(409, "{}"), mr(earlier, "success", true)}, []string{read, now, read}, false, gitlabci.ErrConflict},
		"it was merged by hand":      {[]responder{ok(`{"state":"merged","sha":"` + pushed + `"}`), noCar}, []string{read, readCar}, false, gitlabci.ErrConflict},
		"the answer is lost":         {[]responder{green, answer(502, "")}, []string{read, now}, false, gitlabci.ErrOutcomeUnknown},
		"the user may not merge":     {[]responder{green, answer(401, "{}")}, []string{read, now}, false, gitlabci.ErrUnauthorized},
		"a proxy's page is no train": {[]responder{green, answer(201, "<html>Sign in</html>")}, []string{read, now}, false, gitlabci.ErrUnexpectedResponse},
	}, func(t *testing.T, c scenario) {
		server := play(c.replies...)
		joined, err := server.client(t).MergeTrains.Add(t.Context(), app, 7, &gitlabci.AddToMergeTrainOptions{SHA: pushed, Squash: true})
		require.ErrorIs(t, err, c.err)
		assert.Equal(t, c.joined, joined)
		assert.Equal(t, c.requests, sentWithBodies(server))
	})
}

func TestRemoveFromMergeTrain(t *testing.T) {
	read, cancel := "GET "+inApp+"/merge_trains/merge_requests/7", "POST "+inApp+"/merge_requests/7/cancel_merge_when_pipeline_succeeds"
	car, done := ok(`{"id":1,"status":"fresh"}`), answer(201, `{"status":"success"}`)
	type scenario struct {
		replies  []responder
		requests []string
		err      error
	}
	each(t, map[string]scenario{
		"it rides":                {[]responder{car, done, noCar}, []string{read, cancel, read}, nil},
		"it is on no train":       {[]responder{noCar}, []string{read}, gitlabci.ErrNotFound},
		"it has been merged":      {[]responder{ok(`{"status":"merged"}`)}, []string{read}, gitlabci.ErrNotFound},
		"GitLab only says so":     {[]responder{car, answer(201, `{"status":"error","http_status":406}`), car}, []string{read, cancel, read}, gitlabci.ErrConflict},
		"a lost answer, gone":     {[]responder{car, answer(502, ""), noCar}, []string{read, cancel, read}, nil},
		"a lost answer, not gone": {[]responder{car, answer(502, ""), car}, []string{read, cancel, read}, gitlabci.ErrOutcomeUnknown},
		"dropped during a pause":  {[]responder{car, answer(429, "", "Retry-After", "60"), noCar}, []string{read, cancel, read}, gitlabci.ErrNotFound},
	}, func(t *testing.T, c scenario) {
		server := play(c.replies...)
		require.ErrorIs(t, server.client(t).MergeTrains.Remove(t.Context(), app, 7), c.err)
		assert.Equal(t, c.requests, server.sent())
	})
}
