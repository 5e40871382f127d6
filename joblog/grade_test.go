package joblog_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// A line that begins with "»" must be in the excerpt, though much output follows it.
var toolOutput = map[string]string{
	"go build": "# shop/cart\n»cart/cart.go:6:11: declared and not used: y\n»cart/cart.go:6:19: undefined: z",
	"go test":  "»--- FAIL: TestTax (0.00s)\n»    cart_test.go:3: tax = 1, want 2\nFAIL",
	"go test -v": "=== RUN   TestTax\n»    cart_test.go:3: tax = 1, want 2\n»--- FAIL: TestTax (0.00s)\n" +
		"=== RUN   TestError\n--- PASS: TestError (0.00s)",
	"testify": "»--- FAIL: TestTax (0.00s)\n    cart_test.go:9:\n\tError Trace:\tcart_test.go:9\n»\tError:      \tNot equal: \n" +
		"»\t\texpected: 1\n»\t\tactual  : 2",
	"go panic": "»panic: assignment to entry in nil map\n\ngoroutine 37 [running]:",
	"pytest": "test_cart.py::test_tax FAILED [ 50%]\n____ test_tax ____\n>   assert tax() == 3\n»E   assert 2 == 3\n\n" +
		"test_cart.py:2: AssertionError",
	"python": "Traceback (most recent call last):\n  File \"cart.py\", line 1, in <module>\n»KeyError: 'price'",
	"jest": "FAIL ./cart.test.js\n    ✕ adds tax (7 ms)\n\n»  ● cart › adds tax\n\n    expect(received).toBe(expected)\n\n" +
		"»    Expected: 3\n»    Received: 2",
	"mocha":   "  1) cart\n       adds:\n\n»      AssertionError [ERR_ASSERTION]: 1 == 2\n      at Context.<anonymous> (m.js:1:82)",
	"tsc":     "»cart.ts(1,5): error TS2322: Type 'string' is not assignable to type 'number'.",
	"eslint":  "/builds/shop/cart.js\n  1:1  warning  Unexpected console statement\n»  3:7  error  'x' is never used  no-unused-vars",
	"npm":     "npm warn deprecated left-pad\n»npm error code ERESOLVE\n»npm error ERESOLVE unable to resolve dependency tree",
	"old npm": "»npm ERR! code E404",
	"gcc":     "cart.c: In function 'main':\n»cart.c:2:13: error: unknown type name 'strukt'\n    2 | int main(){ strukt s;",
	"ld":      "»cart.c:(.text+0xa): undefined reference to `tax'\ncollect2: error: ld returned 1 exit status",
	"cmake":   "»CMake Error at CMakeLists.txt:4 (find_package):\n»  No package configuration file for \"Tax\"",
	"rustc":   "»error[E0425]: cannot find value `tax` in this scope\n» --> src/main.rs:2:5\n  |",
	"cargo":   "»test tax ... FAILED\n»thread 'tax' panicked at src/main.rs:4:18:\n»the cart is empty",
	"maven": "[ERROR] COMPILATION ERROR : \n[INFO] ------------\n»[ERROR] /builds/shop/Cart.java:[1,11] cannot find symbol\n" +
		"»  symbol:   class Tax",
	"gradle":              "FAILURE: Build failed with an exception.\n\n* What went wrong:\n»Execution failed for task ':test'.",
	"java":                "»Exception in thread \"main\" java.lang.IllegalStateException: empty\n\tat shop.Cart.main(Cart.java:3)",
	"dotnet":              "»Cart.cs(3,9): error CS0103: The name 'tax' does not exist",
	"rspec":               "  1) Cart adds tax\n»     Failure/Error: expect(tax).to eq(3)\n\n»       expected: 3\n»            got: 2",
	"ruby":                "»cart.rb:3:in 'total': undefined method 'tax' for nil (NoMethodError)",
	"docker":              "»#8 1.204 E: Unable to locate package taxes\n»#8 ERROR: process \"/bin/sh -c apt-get install taxes\" did not complete",
	"shell":               "»/bin/sh: eval: line 140: taxes: not found",
	"git":                 "»fatal: couldn't find remote ref refs/heads/gone",
	"meson":               "» 12/300 cart:tax   FAIL   0.31s   exit status 1",
	"make":                "»make[2]: *** No rule to make target 'tax.o', needed by 'cart'.  Stop.",
	"a logger":            "10:20:30 INFO starting\n»10:20:31 ERROR the migration did not apply",
	"a put-off exit":      "»error: first\n»error: second\n»error: third\n$ exit 1",
	"an unknown runner":   "»cart.total FAILED\n»    4 is not 3",
	"an unknown compiler": "»cart.x line 3 has no end\n»make: *** [cart] Error 1",
	"gtest":               "[ RUN      ] Cart.Tax\n»cart_test.cc:12: Failure\n»Value of: tax()\n[  FAILED  ] Cart.Tax (0 ms)",
	"go test -v with subtests": "=== RUN   TestTax/a\n»    cart_test.go:3: tax = 1, want 2\n=== RUN   TestTax/b\n»--- FAIL: TestTax (0.00s)\n" +
		"    --- FAIL: TestTax/a (0.00s)\n    --- PASS: TestTax/b (0.00s)",
	"erlc":       "»src/cart.erl:12: function tax/1 undefined",
	"pyflakes":   "»cart.py:12: 'os' imported but unused",
	"quickcheck": "»*** Failed! Falsifiable (after 3 tests):\n»[1,2]",
	"testthat":   "»  -- 1. Failure: tax (@test-cart.R#3) -----\n»  tax() not equal to 3.",
	"ctest":      "»3/9 Test #3: tax .......***Failed    0.01 sec\n»the cart is empty",
	"vstest":     "»  X Cart.Tax [12ms]\n»  Error Message:\n»   Assert.Equal() Failure",
	"dart":       "»00:01 +2 -1: adds tax [E]\n»  Expected: <3>",
	"xcodebuild": "»Testing failed:\n»\tUse of unresolved identifier 'tax'",
	"tsan":       "»WARNING: ThreadSanitizer: data race (pid=12)\n»  Write of size 4 by thread T1:",
	"perl":       "»syntax error at lib/Cart.pm line 3, near \"}\"",
	"tex":        "»! Missing $ inserted.",
	"set -u":     "»./test.sh: line 3: TAX: unbound variable",
	"cp":         "»cp: cannot stat 'cart.tar': No such file or directory",
	"git push":   "» ! [rejected]        main -> main (fetch first)",
	"a count":    "»1 FAILED, 3 PASSED",
	"a sentence": "»Failed to open the cart",
	"disk":       "»cp: writing 'cart.tar': No space left on device",
}

func TestExcerptFindsTheErrorsOfCommonTools(t *testing.T) {
	t.Parallel()
	for tool, output := range toolOutput {
		got := excerpt(t, script(numbered("before", 50)+strings.ReplaceAll(output, "»", "")+"\n"+numbered("after", 200)), 20)
		assert.Contains(t, output, "»", tool)
		for line := range strings.SplitSeq(output, "\n") {
			if want, marked := strings.CutPrefix(line, "»"); marked {
				assert.Contains(t, got, want, tool)
			}
		}
	}
}

func TestExcerptGivesNoRoomToHarmlessLines(t *testing.T) {
	t.Parallel()
	for _, line := range []string{
		"   Compiling proc-macro-error v1.0.4",
		"gcc -Werror -c src/error.c -o error.o",
		"rustc --error-format=json",
		"cart.c:3:1: warning: unused variable 'error': it is never read",
		"   12 | log(\"error: no cart\");",
		"  ✓ throws TypeError: no cart",
		"test cart::error::is_shown ... ok",
		"test_cart.py::test_raises[KeyError: x] PASSED",
		"--- PASS: TestError (0.00s)",
		"Tests run: 4, Failures: 0, Errors: 0",
		"    except ValueError:",
		"$ echo error: none",
		"12:30:45: started",
		"cart.rb:3: warning: method redefined",
		"    cart_test.go:9: using the small cart",
		"[ERROR] ",
	} {
		assert.Equal(t, "after 182", excerpt(t, script(line+"\n"+numbered("after", 200)), 20)[0], line)
	}
}
