//! Reports and seals, as other people's programs read them.

use std::fs::File;
use std::process::Command;

use crate::common::{LATE_LAMP, Lab, reseal};
use crate::{Need, Test, output_of};

pub const TESTS: &[Test] = &[
    ("sha256sum_and_ssh_keygen_accept_a_signed_folder", &[Need::Program("ssh-keygen")], seals),
    ("every_pdf_page_says_what_it_belongs_to", &[Need::Program("pdftotext")], pdf_pages),
    ("a_browser_finds_no_error_and_asks_for_nothing", &[Need::Python, Need::Program("chromium")], browser),
];

fn tool(lab: &Lab, program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments).current_dir(lab.path(""));
    command
}

fn seals() {
    for kind in ["ed25519", "ecdsa", "rsa"] {
        let lab = Lab::new();
        for (name, phrase) in [("key", "secret"), ("other", "")] {
            output_of(&mut tool(&lab, "ssh-keygen", &["-q", "-t", kind, "-a", "1", "-N", phrase, "-f", name]));
            lab.write(&format!("{name}.signers"), format!("lab@example.org {}", lab.read(&format!("{name}.pub"))));
        }
        lab.run(LATE_LAMP).exits(1);
        lab.rig("verify out0 --signers key.signers").exits(1).says("no valid signature");
        lab.rig("sign out0 --key key").exits(2).says("RIG_KEY_PASSPHRASE");
        output_of(lab.command("sign out0 --key key").env("RIG_KEY_PASSPHRASE", "secret"));
        output_of(tool(&lab, "sha256sum", &["--strict", "-c", "SHA256SUMS"]).current_dir(lab.path("out0")));
        let verify = "-Y verify -f key.signers -I lab@example.org -n rig-evidence -s out0/SHA256SUMS.sig";
        let sums = File::open(lab.path("out0/SHA256SUMS")).unwrap();
        output_of(tool(&lab, "ssh-keygen", &verify.split(' ').collect::<Vec<_>>()).stdin(sums));
        lab.rig("verify out0 --signers key.signers").exits(0).says("Signed by lab@example.org");
        lab.rig("verify out0 --signers other.signers").exits(1).says("not an allowed signer");
        assert!(!lab.read("out0/report-signed.html").contains("DRAFT"));
        lab.write("out0/report.html", "better").rig("verify out0").exits(1);
        reseal(&lab.path("out0"));
        lab.rig("verify out0").exits(1).says("SHA256SUMS.sig");

        // A key on a token or in an agent signs through ssh-keygen.
        lab.run(LATE_LAMP).exits(1);
        output_of(&mut tool(
            &lab,
            "ssh-keygen",
            &["-Y", "sign", "-n", "rig-evidence", "-f", "other", "out1/SHA256SUMS"],
        ));
        lab.rig("verify out1 --signers other.signers").exits(0);
    }
}

fn pdf_pages() {
    let lab = Lab::new();
    let outcome =
        lab.run("sequences/failure_detection.toml sequences/stationary_target.toml --defect late-lamp").exits(1);
    let text = output_of(&mut tool(&lab, "pdftotext", &["-layout", "out0/report.pdf", "-"]));
    let (pages, id) =
        (Vec::from_iter(text.split_terminator('\x0c')), outcome.result()["id"].as_str().unwrap().to_owned());
    assert!(
        pages.len() > 3 && pages[0].contains("FAIL") && text.contains("10.48 to 10.51 s") && text.contains("≤ 10 s")
    );
    for (index, page) in pages.iter().enumerate() {
        for wanted in [&format!("Page {} of {}", index + 1, pages.len()), &id, "SIMULATED", "DRAFT"] {
            assert!(page.contains(wanted), "no `{wanted}` in:\n{page}");
        }
    }
    assert!(pages[pages.len() - 1].contains("End of report"));
    assert!(!text.contains("Contents") || pages.len() > 8);

    lab.run("sequences/power_on.toml sequences/speed_range.toml").exits(0);
    let text = output_of(&mut tool(&lab, "pdftotext", &["-layout", "out1/report.pdf", "-"]));
    let pages = Vec::from_iter(text.split_terminator('\x0c'));
    let entries = pages[1].split_once("Contents").unwrap().1.lines().filter_map(|line| line.trim().rsplit_once("  "));
    let entries: Vec<(&str, usize)> = entries.filter_map(|(title, page)| Some((title, page.parse().ok()?))).collect();
    assert!(entries.len() > 20, "{}", pages[1]);
    for (title, page) in &entries {
        assert!(pages[page - 1].contains(title.split_whitespace().next().unwrap()), "{title} is not on page {page}");
    }
    let outline = output_of(&mut tool(&lab, "pdftohtml", &["-xml", "-i", "-stdout", "out1/report.pdf"]));
    assert!(outline.matches("<item page=").count() >= entries.len());
}

fn browser() {
    let lab = Lab::new();
    lab.run("sequences/failure_detection.toml sequences/stationary_target.toml --defect late-lamp").exits(1);
    lab.rig("report out0 --out dossier").exits(0);
    lab.write("bad.html", "<img src='gone.png'><script>oops()</script>");
    let look = |page: &str| -> serde_json::Value {
        serde_json::from_str(&output_of(crate::python("browser.py").arg(lab.path(page)))).unwrap()
    };
    let bad = look("bad.html");
    assert!(bad["errors"].to_string().contains("oops") && bad["requests"].to_string().contains("gone.png"), "{bad}");
    for (page, drawings) in [("out0/report.html", 7), ("dossier/report.html", 0)] {
        assert_eq!(look(page), serde_json::json!({"errors": [], "requests": [], "drawings": drawings}));
    }
}
