package gitlabcitest_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestSchedulesAreChecked(t *testing.T) {
	f := setUp(t, nil)
	f.expect("POST "+inApp+"/pipeline_schedules description=d&ref=refs/heads/soon&cron=@daily", 201)
	const update = "PUT " + inApp + "/pipeline_schedules/101 "
	for _, cron := range []string{"30 0 4 * * *", "*/15 1-5,22 * JAN-mar mon-fri", "0 0 L * *", "0 0 * * sun#2", "0 9 * * sun%2+1", "0 0 -1 * 7"} {
		f.expect(update+fmt.Sprintf(`{"cron":%q}`, cron), 200)
	}
	for _, cron := range []string{"99 99 * * *", "a b c d e", "* * * *", "* * 0 * *", "* * * 13 *", "* * * mon *", "*/0 * * * *", "1- * * * *", "@never", ""} {
		f.expect(update+fmt.Sprintf(`{"cron":%q}`, cron), 400, `"cron"`)
	}
	for zone, status := range map[string]int{"Asia/Tokyo": 200, "Pacific Time (US & Canada)": 200, "Mars/Phobos": 400, "": 400} {
		f.expect(update+fmt.Sprintf(`{"cron_timezone":%q}`, zone), status)
	}
	f.expect(update+`{"inputs":[{"name":"a","value":{"b":1}}]}`, 400, "value is invalid")
	var inputs strings.Builder
	for i := range 20 {
		fmt.Fprintf(&inputs, "inputs[][name]=%d&inputs[][value]=x&", i)
	}
	f.expect(update+inputs.String(), 200)
	f.expect(update+`{"inputs":[{"name":"more","value":true}]}`, 400, "limit of 20")
}
