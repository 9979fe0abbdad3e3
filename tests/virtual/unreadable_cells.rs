//! Cells of a failure analysis that stand for a value which the file does not hold.

use std::io::{Cursor, Write};

use rstest::rstest;

use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED};

/// What openpyxl and XlsxWriter say of a workbook: that it is still to be calculated.
const NOT_CALCULATED: &str = r#"<calcPr calcId="124519" fullCalcOnLoad="1"/>"#;
const BY_EXCEL: &str = r#"<calcPr calcId="191029"/>"#;
const HEADER: [&str; 9] = ["ID", "Unit", "Fault", "System", "Warning", "Within (ms)", "Provision", "DTC", "Owner"];
const ROW: [&str; 9] =
    ["C-1", "camera", "camera_power", "ldws", "ldws_failure_lamp", "2000", "removal", "520210-5", "Team A"];

/// `cell` has this XML after its name, in place of its text.
fn worksheet(cell: &str, xml: &str) -> String {
    let mut rows = String::new();
    for (texts, number) in [HEADER, ROW].into_iter().zip(1..) {
        rows += &format!(r#"<row r="{number}">"#);
        for (text, letter) in texts.into_iter().zip('A'..) {
            let name = format!("{letter}{number}");
            let usual = format!(r#" t="inlineStr"><is><t>{text}</t></is>"#);
            rows += &format!(r#"<c r="{name}"{}</c>"#, if name == cell { xml } else { &usual });
        }
        rows += "</row>";
    }
    format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")
}

fn workbook(calculation: &str, worksheet: &str) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relation = |kind: &str, target: &str| {
        format!(r#"<Relationships><Relationship Id="rId1" Type="{KINDS}/{kind}" Target="{target}"/></Relationships>"#)
    };
    let sheets = r#"<sheets><sheet name="FMEA" sheetId="1" r:id="rId1"/></sheets>"#;
    let parts = [
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{KINDS}">{sheets}{calculation}</workbook>"#)),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/sheet1.xml")),
        ("xl/worksheets/sheet1.xml", worksheet.to_owned()),
    ];
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The ECU sets another trouble code than the row documents.
fn campaign(name: &str, analysis: impl AsRef<[u8]>) -> Outcome {
    let lab = Lab::new();
    lab.write(&format!("rigs/reference/{name}"), analysis).edit(REFERENCE_ECU, "fmea.csv", name);
    lab.run(&format!("sequences/safety_concept.toml --rig {SIMULATED} --defect wrong-dtc --case ldws"))
}

#[rstest]
#[case::openpyxl(NOT_CALCULATED, "H2", "><f>J2</f><v></v>", "cell H2 (`DTC`) holds a formula with no stored result")]
#[case::no_value_at_all(BY_EXCEL, "H2", "><f>J2</f>", "cell H2 (`DTC`) holds a formula with no stored result")]
#[case::shared_formula(NOT_CALCULATED, "H2", r#"><f t="shared" si="0"/>"#, "cell H2 (`DTC`) holds a formula with no")]
#[case::empty_text(NOT_CALCULATED, "H2", r#" t="str"><f>J2</f><v></v>"#, "cell H2 (`DTC`) holds a formula with no")]
#[case::xlsxwriter(
    NOT_CALCULATED,
    "F2",
    "><f>2*1000</f><v>0</v>",
    "cell F2 (`Within (ms)`) holds a formula that was never"
)]
#[case::no_settings("", "F2", "><f>2*1000</f><v>0</v>", "with the placeholder `0`")]
#[case::false_for_none(NOT_CALCULATED, "E2", r#" t="b"><f>J2</f><v>0</v>"#, "cell E2 (`Warning`) holds a formula that")]
#[case::error(BY_EXCEL, "H2", r#" t="e"><f>J2</f><v>#N/A</v>"#, "cell H2 (`DTC`) holds the error value `#N/A`")]
#[case::error_as_the_id(BY_EXCEL, "A2", r#" t="e"><f>J2</f><v>#REF!</v>"#, "cell A2 (`ID`) holds the error value")]
#[case::formula_as_text(BY_EXCEL, "H2", r#" t="str"><v>=J2</v>"#, "cell H2 (`DTC`) holds the formula `=J2`")]
#[case::question_mark(BY_EXCEL, "H2", r#" t="str"><v>?</v>"#, "cell H2 (`DTC`) holds only the placeholder `?`")]
#[case::heading(NOT_CALCULATED, "H1", "><f>J1</f><v></v>", "cell H1 may name a column")]
#[case::heading_with_a_placeholder(NOT_CALCULATED, "H1", "><f>J1</f><v>0</v>", "cell H1 may name a column")]
#[case::required_heading(NOT_CALCULATED, "C1", "><f>J1</f><v></v>", "cell C1 may name a column")]
fn a_cell_that_could_change_a_check_is_refused_by_name(
    #[case] calculation: &str,
    #[case] cell: &str,
    #[case] xml: &str,
    #[case] message: &str,
) {
    let outcome = campaign("fmea.xlsx", workbook(calculation, &worksheet(cell, xml)));
    outcome.exits(2).says("fmea.xlsx, sheet `FMEA`").says(message);
}

#[rstest]
#[case::literal(NOT_CALCULATED, "", "")]
#[case::calculated(BY_EXCEL, "H2", r#" t="str"><f>J2</f><v>520210-5</v>"#)]
#[case::given_by_the_writer(NOT_CALCULATED, "F2", "><f>2*1000</f><v>2000</v>")]
fn a_stored_result_is_checked(#[case] calculation: &str, #[case] cell: &str, #[case] xml: &str) {
    campaign("fmea.xlsx", workbook(calculation, &worksheet(cell, xml))).exits(1).says("sets DTC 520210-5");
}

#[test]
fn a_formula_that_was_calculated_as_empty_is_an_empty_cell() {
    let analysis = workbook(BY_EXCEL, &worksheet("H2", r#" t="str"><f>IF(J2="","",J2)</f><v></v>"#));
    campaign("fmea.xlsx", analysis).exits(0).says("C-1 set trouble codes that it does not document");
}

#[test]
fn a_cell_that_no_check_reads_gets_a_warning() {
    let analysis = workbook(NOT_CALCULATED, &worksheet("I2", "><f>J2</f><v>0</v>"));
    campaign("fmea.xlsx", analysis).exits(1).says("cell I2 (`Owner`) holds a formula").says("no check reads it");
}

#[rstest]
#[case("#N/A", "the error value `#N/A`")]
#[case("#BEZUG!", "the error value `#BEZUG!`")]
#[case("=J2", "the formula `=J2`")]
#[case("???", "only the placeholder `???`")]
fn the_same_is_refused_in_an_export(#[case] text: &str, #[case] message: &str) {
    let row = ROW.map(|cell| if cell == "520210-5" { text } else { cell });
    let csv = format!("{}\n{}\n", HEADER.join(","), row.join(","));
    campaign("fmea.csv", csv).exits(2).says("fmea.csv:2").says(&format!("cell 8 (`DTC`) holds {message}"));
    let cells: String = HEADER.iter().zip(row).map(|(key, cell)| format!("'{key}' = '{cell}'\n")).collect();
    let toml = format!("format = 1\n[[row]]\n{cells}");
    campaign("fmea.toml", toml).exits(2).says("fmea.toml:10").says(&format!("`DTC` holds {message}"));
}
