package gitlabci_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/internal/manual/sourcetest"
)

func TestEveryRouteIsCovered(t *testing.T) {
	t.Parallel()
	var rows []string
	for _, table := range []string{"endpoints.tsv", "endpoints-delivery.tsv"} {
		rows = append(rows, strings.Split(strings.TrimSpace(string(must(os.ReadFile(inFolder(t, "GITLABCI_REFERENCE", table)[0])))), "\n")[1:]...)
	}
	want := []string{ // which neither table has
		"GET /projects/:id", "GET /projects/:id/merge_requests", "GET /projects/:id/merge_requests/:merge_request_iid",
		"GET /projects/:id/repository/commits/:sha/merge_requests", "GET /projects/:id/merge_trains", "GET /projects/:id/merge_trains/merge_requests/:merge_request_iid",
	}
	for _, row := range rows {
		columns := strings.Split(row, "\t")
		path := columns[2]
		if !strings.HasSuffix(path, "reset_registration_token") && !strings.HasSuffix(path, "/trigger_jobs") && !strings.Contains(path, "/ref/:ref/") {
			want = append(want, columns[1]+" "+path)
		}
	}
	got := mapped(documentedRoutes(), func(m sourcetest.Method) string { return m.Route })
	slices.Sort(got)
	assert.ElementsMatch(t, want, slices.Compact(got))
}
